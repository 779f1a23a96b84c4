package scc

import (
	"net/http"
	"strings"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// podReader reads a pod from the request's index. It keeps the fields that have
// the wrong type, so that `privileged: "true"` in a file is not read as false.
type podReader struct{ mistyped reasons }

func readPod(object jsontree.Value) (*pod, error) {
	var r podReader
	p := new(pod)
	spec := r.object(object.Get("spec"))
	r.spec(p, spec)
	lists := [...]string{initContainers, regularContainers, ephemeralContainers}
	arrays := [...]jsontree.Value{r.array(spec.Get(lists[0])), r.array(spec.Get(lists[1])), r.array(spec.Get(lists[2]))}
	p.containers = make([]container, 0, arrays[0].Len()+arrays[1].Len()+arrays[2].Len())
	for which, array := range arrays {
		for i, item := range array.Items() {
			p.containers = append(p.containers, container{list: lists[which], index: i})
			r.container(&p.containers[len(p.containers)-1], r.object(item))
		}
	}
	r.annotations(p, r.object(r.object(object.Get("metadata")).Get("annotations")))
	if len(r.mistyped) > 0 {
		return nil, &refusal{r.mistyped, http.StatusBadRequest}
	}
	return p, nil
}

func (r *podReader) spec(p *pod, spec jsontree.Value) {
	for v := spec.First(); v.Present(); v = spec.After(v) {
		switch v.BorrowKey() {
		case "serviceAccountName":
			p.serviceAccount = r.text(v)
		case "automountServiceAccountToken":
			p.skipsToken = r.boolean(v) == some(false)
		case "os":
			p.windows = v.Get("name").Is("windows")
		case "hostNetwork":
			p.hostNetwork = r.boolean(v).value
		case "hostPID":
			p.hostPID = r.boolean(v).value
		case "hostIPC":
			p.hostIPC = r.boolean(v).value
		case "hostUsers":
			p.hostUsers = r.boolean(v)
		case "securityContext":
			r.podContext(p, r.object(v))
		case "volumes":
			p.volumes = make([]volume, 0, v.Len())
			for i, item := range r.array(v).Items() {
				p.volumes = appendVolume(p.volumes, i, r.object(item))
			}
		}
	}
}

func (r *podReader) podContext(p *pod, context jsontree.Value) {
	for v := context.First(); v.Present(); v = context.After(v) {
		switch v.BorrowKey() {
		case "fsGroup":
			p.fsGroup = r.integer(v)
		case "supplementalGroups":
			for _, item := range r.array(v).Items() {
				p.supplementalGroups = append(p.supplementalGroups, r.integer(item).value)
			}
		case "sysctls":
			for _, item := range r.array(v).Items() {
				p.sysctls = append(p.sysctls, r.text(item.Get("name")))
			}
		default:
			r.inheritable(&p.inheritable, v)
		}
	}
}

func (r *podReader) container(c *container, object jsontree.Value) {
	c.name = r.text(object.Get("name"))
	for i, port := range r.array(object.Get("ports")).Items() {
		if r.integer(port.Get("hostPort")).value > 0 {
			c.hostPorts = append(c.hostPorts, i)
		}
	}
	context := r.object(object.Get("securityContext"))
	for v := context.First(); v.Present(); v = context.After(v) {
		switch v.BorrowKey() {
		case "privileged":
			c.privileged = r.boolean(v).value
		case "allowPrivilegeEscalation":
			c.escalation = r.boolean(v)
		case "readOnlyRootFilesystem":
			c.readOnlyRoot = r.boolean(v)
		case "capabilities":
			c.addCaps, c.dropCaps = r.texts(r.object(v).Get("add")), r.texts(v.Get("drop"))
		default:
			r.inheritable(&c.inheritable, v)
		}
	}
}

func (r *podReader) inheritable(into *inheritable, v jsontree.Value) {
	switch v.BorrowKey() {
	case "runAsUser":
		into.runAsUser = r.integer(v)
	case "runAsNonRoot":
		into.runAsNonRoot = r.boolean(v)
	case "seLinuxOptions":
		if r.object(v).Exists() {
			into.seLinux = some(seLinuxOptions{r.text(v.Get("user")), r.text(v.Get("role")), r.text(v.Get("type")), r.text(v.Get("level"))})
		}
	case "seccompProfile":
		if r.object(v).Exists() {
			into.seccomp = some(seccompProfile{r.text(v.Get("type")), r.text(v.Get("localhostProfile"))})
		}
	}
}

func (r *podReader) annotations(p *pod, annotations jsontree.Value) {
	var profiles map[string]optional[string]
	for v := annotations.First(); v.Present(); v = annotations.After(v) {
		switch key := v.BorrowKey(); key {
		case sccAnnotation:
			p.admittedBy = r.text(v)
		case requiredAnnotation:
			p.required = r.text(v)
		case subjectTypeAnnotation:
			p.subjectType = r.text(v)
		case podSeccompAnnotation:
			p.seccompAnnotation = r.text(v)
			p.sentSeccompAnnotation = p.seccompAnnotation != ""
		default:
			if name, ok := strings.CutPrefix(key, containerSeccompPrefix); ok {
				if profiles == nil {
					profiles = map[string]optional[string]{}
				}
				profiles[name] = some(r.text(v))
			}
		}
	}
	for i := range p.containers {
		p.containers[i].seccompAnnotation = profiles[p.containers[i].name]
	}
}

// expect returns v if it is of the kind, and else a missing value.
func (r *podReader) expect(v jsontree.Value, kind jsontree.Kind) jsontree.Value {
	if v.Kind() == kind {
		return v
	}
	// Finding a path takes time, so a pod full of mistakes reports only its first ones.
	if v.Exists() && len(r.mistyped) < mostReasons {
		r.mistyped.add(v.Path(), "must be of type %s, not %s", kind, v.Kind())
	}
	return jsontree.Value{}
}

func (r *podReader) object(v jsontree.Value) jsontree.Value { return r.expect(v, jsontree.Object) }
func (r *podReader) array(v jsontree.Value) jsontree.Value  { return r.expect(v, jsontree.Array) }
func (r *podReader) text(v jsontree.Value) string           { return r.expect(v, jsontree.String).Borrow() }

func (r *podReader) texts(v jsontree.Value) (texts []string) {
	for _, item := range r.array(v).Items() {
		texts = append(texts, r.text(item))
	}
	return texts
}

func (r *podReader) boolean(v jsontree.Value) optional[bool] {
	return optional[bool]{v.Bool(), v.Bool() || r.expect(v, jsontree.False).Exists()}
}

func (r *podReader) integer(v jsontree.Value) optional[int64] {
	number, whole := v.IntOK()
	if r.expect(v, jsontree.Number).Exists() && !whole && len(r.mistyped) < mostReasons {
		r.mistyped.add(v.Path(), "must be a whole number of at most 64 bits")
	}
	return optional[int64]{number, whole}
}
