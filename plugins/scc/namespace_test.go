package scc

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/host/admission/idrange"
)

const (
	uidRange = "A/" + idrange.UIDAnnotation
	groups   = "A/" + idrange.GroupsAnnotation
	level    = "A/" + idrange.MCSAnnotation
)

func shopWith(t testing.TB, settings ...string) string {
	return edited(t, string(admissiontest.Objects(t, shopNamespace)[0].JSON), settings...)
}

func TestNamespaceAnnotations(t *testing.T) {
	for name, c := range map[string]struct {
		namespace []string
		user      admission.User
		want      string
	}{
		"user IDs stand in for groups": {namespace: list(groups), want: `"fsGroup":1000`},
		"but not for an empty list":    {namespace: list(groups + `=""`), want: `supplemental-groups of namespace "shop" is malformed`},
		"a malformed range is named":   {namespace: list(uidRange + "=5/0"), want: `"5/0" is not an ID block: its size is 0`},
		"other SCCs still work":        {namespace: list(uidRange + "=5/0"), user: root, want: `"openshift.io/scc":"anyuid"`},
		"an empty level":               {namespace: list(level + `=""`), want: "it is empty, and must be a level"},
		"no level":                     {namespace: list(level), user: root, want: "but not openshift.io/sa.scc.mcs"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, admission.OpenShift4, shopWith(t, c.namespace...))
			verdict, req := f.review(t, admissiontest.Case{Object: podWith(t), User: c.user}.Request(t))
			wantIn(t, verdict+string(req.Object.Raw()), c.want)
		})
	}
}

func TestAMalformedSCCHarmsNoPod(t *testing.T) {
	f := newFixture(t, admission.OpenShift4,
		sccWith(t, "no-uid", "/priority=99", "/runAsUser/type=MustRunAs"), sccWith(t, "mistyped", "/allowHostPID=[]"))
	verdict, _ := f.review(t, admissiontest.Case{Object: podWith(t)}.Request(t))
	wantIn(t, verdict, "allowed\n", `SCC "no-uid" is skipped: runAsUser.uid: is unset`, `SCC "mistyped" is skipped: `, "allowHostPID")
}

// splitState has a cache that lags behind what Live sees.
type splitState struct {
	admission.State
	live admission.State
}

func (s splitState) Live() admission.State { return s.live }

var errUnreachable = errors.New("unreachable")

// brokenState fails every lookup of one kind, and every question about access.
type brokenState struct {
	admission.State
	kind admission.Kind
}

func (s brokenState) Live() admission.State { return s }

func (s brokenState) Get(ctx context.Context, kind admission.Kind, namespace, name string) (*admission.Object, error) {
	if kind == s.kind {
		return nil, errUnreachable
	}
	return s.State.Get(ctx, kind, namespace, name)
}

func (s brokenState) List(ctx context.Context, kind admission.Kind, namespace string) (*admission.List, error) {
	if kind == s.kind {
		return nil, errUnreachable
	}
	return s.State.List(ctx, kind, namespace)
}

func (brokenState) Authorize(context.Context, admission.User, admission.Action) (admission.Decision, error) {
	return admission.Decision{Allowed: true}, errUnreachable
}

func TestRangesAreAwaitedWithinTheDeadline(t *testing.T) {
	const timeout = 2 * time.Second
	for want, allocatedAfter := range map[string]time.Duration{"allowed": time.Second, "has no ID ranges yet": time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			bare := shopWith(t, "/metadata/annotations")
			f, live := newFixture(t, admission.OpenShift4, bare), admissiontest.State(t, bare)
			f.State = splitState{f.store, live}
			allocated := admissiontest.Objects(t, shopNamespace)
			defer time.AfterFunc(allocatedAfter, func() { live.Put(allocated...) }).Stop()
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()

			var resp admission.Response
			must(t, f.Admit(ctx, admission.Mutate, admissiontest.Case{Object: podWith(t)}.Request(t), &resp))
			wantIn(t, admissiontest.Verdict(resp), want)
			must(t, ctx.Err())
		})
	}
}

func TestRangesAreAssumedWhereNoneWillCome(t *testing.T) {
	block, err := idrange.Parse(idrange.Annotations(idrange.IndexForName("shop"))[idrange.UIDAnnotation])
	must(t, err)
	for _, files := range []bool{true, false} {
		f := newFixture(t, admission.OpenShift4, shopWith(t, uidRange, groups))
		f.FileState, f.Offline, f.State = files, !files, splitState{State: f.store}
		pod := parse(t, f.admitted(t, admissiontest.Case{Object: podWith(t)}))
		if pod.Find(pointerFor("C/runAsUser")).Int() != int64(block.First) || !pod.Find(pointerFor("P/seLinuxOptions/level")).Is("s0:c2,c1") {
			t.Errorf("the pod became %s", pod.Raw())
		}
	}
}

func TestAFailedLookupIsAFault(t *testing.T) {
	create := admissiontest.Case{Object: podWith(t)}
	exec := admissiontest.Case{Object: podWith(t), Operation: admission.Connect, SubResource: "exec"}
	guarded := admissiontest.Case{Object: shopWith(t)}
	for _, c := range []struct {
		kind    admission.Kind
		request admissiontest.Case
	}{{sccKind, create}, {admission.Namespaces, create}, {podKind, exec}, {sccKind, guarded}, {request: create}, {request: guarded}} {
		f := newFixture(t, admission.OpenShift4)
		broken := brokenState{f.store, c.kind}
		if f.State = broken; c.kind.Kind == "" {
			f.Authorizer = broken
		}
		if err := f.Admit(t.Context(), admission.Validate, c.request.Request(t), new(admission.Response)); !errors.Is(err, errUnreachable) {
			t.Errorf("without %v: error %v", c.kind, err)
		}
	}
}

func TestGuard(t *testing.T) {
	f := newFixture(t, admission.OpenShift4, bindingOf("privileged", "{kind: User, name: alice}"))
	shop, asRoot := shopWith(t), shopWith(t, uidRange+"=0/1")
	for name, c := range map[string]struct {
		request admissiontest.Case
		allowed bool
	}{
		"a plain namespace":      {admissiontest.Case{Object: shopWith(t, "/metadata/annotations")}, true},
		"another annotation":     {admissiontest.Case{OldObject: shop, Object: shopWith(t, "A/note=x")}, true},
		"created with ranges":    {admissiontest.Case{Object: shop}, false},
		"a new range":            {admissiontest.Case{OldObject: shop, Object: asRoot}, false},
		"new groups":             {admissiontest.Case{OldObject: shop, Object: shopWith(t, groups+"=0/1")}, false},
		"the level is removed":   {admissiontest.Case{OldObject: shop, Object: shopWith(t, level)}, false},
		"through status":         {admissiontest.Case{OldObject: shop, Object: asRoot, SubResource: "status"}, false},
		"through finalize":       {admissiontest.Case{OldObject: shop, Object: asRoot, SubResource: "finalize"}, false},
		"privileged only inside": {admissiontest.Case{OldObject: shop, Object: asRoot, Namespace: "shop", User: alice}, false},
		"privileged everywhere":  {admissiontest.Case{OldObject: shop, Object: asRoot, User: root}, true},
		"the allocator":          {admissiontest.Case{OldObject: shop, Object: asRoot, User: admission.Impersonate("usher")}, true},
	} {
		if verdict, _ := f.review(t, c.request.Request(t)); (verdict == "allowed") != c.allowed {
			t.Errorf("%s: %s", name, verdict)
		}
	}
}
