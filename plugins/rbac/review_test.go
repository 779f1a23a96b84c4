package rbac

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func describe(grants []admission.Grant) []string {
	var lines []string
	for _, g := range grants {
		lines = append(lines, fmt.Sprint(g.Subject, " ", g.Binding.Name, " ", g.Role.Name, " ", g.Rule.Verbs, g.Members))
	}
	return lines
}

func TestReviewAndWhoCanNameTheGrants(t *testing.T) {
	e := newEvaluator(admission.Environment{State: admissiontest.State(t,
		aRole("shop/r", aRule("list", core, "pods"), aRule("get, watch", core, "pods")), aRole("c", aRule("get", core, all)),
		aBinding("shop/local", "Role r", "User dev", "User dev", "ServiceAccount app"), aBinding("lab/other", "ClusterRole c", "User dev"),
		aBinding("global", "ClusterRole c", "Group team"), manifest(groupKind, "team", "users: [dev, ops]"))})

	review, err := e.Review(t.Context(), admission.Impersonate("dev", "team"), ask("get pods shop"))
	want := []string{`Group "team" global c [get] []`, `User "dev" local r [get watch] []`}
	if got := describe(review.Grants); err != nil || !slices.Equal(got, want) || review.Reason != `allowed by ClusterRoleBinding "global" of ClusterRole "c"` {
		t.Errorf("got %q, %q, %v; want %q", got, review.Reason, err, want)
	}

	grants, err := e.WhoCan(t.Context(), ask("get pods shop"))
	want = []string{`Group "team" global c [get] [dev ops]`, want[1], `ServiceAccount "shop/app" local r [get watch] []`, `Group "system:masters"   [*] []`}
	if got := describe(grants); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

// The three answers are computed in different ways, so each checks the others.
func TestGrantsAndWhoCanAgreeWithAuthorize(t *testing.T) {
	pick := func(choices ...string) *rapid.Generator[string] { return rapid.SampledFrom(choices) }
	some := func(least int, choices ...string) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(pick(choices...), least, 2), func(s []string) string { return strings.Join(s, ",") })
	}
	rule := rapid.Custom(func(t *rapid.T) string {
		verbs := some(1, "get", "create", all).Draw(t, "")
		if rapid.IntRange(0, 3).Draw(t, "") == 0 {
			return "{verbs: [" + verbs + "], nonResourceURLs: [" + some(1, "/a", "'/a*'", "'/a/*'", all).Draw(t, "") + "]}"
		}
		return aRule(verbs, some(1, core, "apps", all).Draw(t, ""), some(1, "pods", "secrets", "pods/log", "'*/log'", all).Draw(t, ""), some(0, "a", "b").Draw(t, ""))
	})
	manifests := rapid.Custom(func(t *rapid.T) []string {
		rules := rapid.SliceOfN(rule, 1, 3)
		return []string{
			aRole("one", rules.Draw(t, "")...), aRole("two", rules.Draw(t, "")...), aRole("limit", rules.Draw(t, "")...),
			aBinding("b", "ClusterRole one", "User dev"), aBinding("shop/b", "ClusterRole two", "User dev"),
		}
	})
	scopes := rapid.SliceOfN(pick("role:limit:shop", "role:limit:shop:!", "role:limit:*:!", "user:info"), 0, 2)
	var questions []string
	for _, verb := range []string{"get ", "create "} {
		for _, target := range []string{"pods shop", "pods shop a", "pods/log shop b", "secrets shop a", "x.apps/log shop", "/a shop", "/a/b shop", "/b shop"} {
			questions = append(questions, verb+target)
		}
	}
	answers := map[bool]int{}
	for seed := range 150 {
		e := newEvaluator(admission.Environment{State: admissiontest.State(t, manifests.Example(seed)...)})
		user := dev.WithScopes(scopes.Example(seed)...)
		listed, err := e.Grants(t.Context(), user, "shop")
		for _, question := range questions {
			action := ask(question)
			inList := slices.ContainsFunc(listed, func(g admission.Grant) bool { return allows(&g.Rule, &action) })
			expect(t, e, user, map[string]bool{question: inList})
			who, whoErr := e.WhoCan(t.Context(), action)
			expect(t, e, dev, map[string]bool{question: slices.ContainsFunc(who, func(g admission.Grant) bool { return g.Subject.Name == "dev" })})
			if answers[inList]++; t.Failed() || err != nil || whoErr != nil {
				t.Fatalf("seed %d, scopes %v: %v, %v\n%s", seed, user.Extra, err, whoErr, manifests.Example(seed))
			}
		}
	}
	if answers[true] < 100 || answers[false] < 100 {
		t.Errorf("the answers are too one-sided to show much: %v", answers)
	}
}
