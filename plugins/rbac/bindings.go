package rbac

import (
	"cmp"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
)

// bindingFields is what matters of a RoleBinding or a ClusterRoleBinding.
type bindingFields struct {
	Subjects []rbacv1.Subject `json:"subjects"`
	RoleRef  rbacv1.RoleRef   `json:"roleRef"`
}

// role names the bound role, for a binding in namespace.
func (f *bindingFields) role(namespace string) admission.Reference {
	if f.RoleRef.Kind != roleKind.Kind {
		namespace = ""
	}
	return admission.Reference{Kind: f.RoleRef.Kind, Namespace: namespace, Name: f.RoleRef.Name}
}

// subjectOf gives a service account with no namespace that of its binding.
func subjectOf(subject rbacv1.Subject, namespace string) admission.Reference {
	if subject.Kind != rbacv1.ServiceAccountKind {
		return admission.Reference{Kind: subject.Kind, Name: subject.Name}
	}
	return admission.Reference{Kind: subject.Kind, Namespace: cmp.Or(subject.Namespace, namespace), Name: subject.Name}
}

// assignment is one subject of one binding.
type assignment struct {
	subject, binding, role admission.Reference
	// reason is kept ready, so that allowing costs no allocation either.
	reason string
}

func assignmentsOf(object *admission.Object) ([]assignment, error) {
	return admission.Derive(object, func() ([]assignment, error) {
		fields, err := admission.Decode[bindingFields](object)
		if err != nil {
			return nil, err
		}
		a := assignment{binding: admission.Reference{Kind: object.Kind.Kind, Name: object.Name}}
		if object.Kind == roleBindingKind {
			a.binding.Namespace = object.Namespace
		}
		a.role = fields.role(a.binding.Namespace)
		a.reason = "allowed by " + a.binding.String() + " of " + a.role.String()
		assignments := make([]assignment, 0, len(fields.Subjects))
		for _, subject := range fields.Subjects {
			a.subject = subjectOf(subject, a.binding.Namespace)
			assignments = append(assignments, a)
		}
		return assignments, nil
	})
}

// holding is an assignment with its role. In the index of a namespace the role
// is nil, since roles change without the bindings changing.
type holding struct {
	*assignment
	resolved *role
}

// subjectIndex finds the bindings of a list by whom they name.
type subjectIndex struct {
	users, groups map[string][]holding
	all           []holding
	// err names a binding that could not be read, and so might allow anything.
	err error
}

func newSubjectIndex(list *admission.List, resolve func(admission.Reference) *role) *subjectIndex {
	index := &subjectIndex{users: map[string][]holding{}, groups: map[string][]holding{}}
	for _, object := range list.Items {
		assignments, err := assignmentsOf(object)
		index.err = cmp.Or(index.err, err)
		for i := range assignments {
			index.add(holding{&assignments[i], resolve(assignments[i].role)})
		}
	}
	return index
}

func (x *subjectIndex) add(h holding) {
	byName, name := x.users, h.subject.Name
	switch {
	case h.subject.Kind == rbacv1.GroupKind:
		byName = x.groups
	case h.subject.Kind == rbacv1.ServiceAccountKind && h.subject.Namespace != "":
		name = admission.ServiceAccount(h.subject.Namespace, name).Name
	case h.subject.Kind != rbacv1.UserKind:
		return
	}
	byName[name], x.all = append(byName[name], h), append(x.all, h)
}

func namespaceIndex(list *admission.List) *subjectIndex {
	index, _ := admission.Derive(list, func() (*subjectIndex, error) {
		return newSubjectIndex(list, func(admission.Reference) *role { return nil }), nil
	})
	return index
}
