package pv

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/usher-admission/usher/host/admission"
)

type defaultClassName string

// clusterDefaultClass returns the newest class that is marked as the default,
// or "". Of equally new ones, the first by name wins.
func (m *module) clusterDefaultClass(ctx context.Context) (string, error) {
	classes, err := list(ctx, m.State, classKind, "")
	if err != nil {
		return "", err
	}
	name, err := admission.Derive(classes, func() (defaultClassName, error) {
		newest := &storagev1.StorageClass{}
		for _, object := range classes.Items {
			class, err := admission.Decode[storagev1.StorageClass](object)
			if err != nil {
				return "", err
			}
			marked := class.Annotations["storageclass.kubernetes.io/is-default-class"] == "true" ||
				class.Annotations["storageclass.beta.kubernetes.io/is-default-class"] == "true"
			if marked && (newest.Name == "" || newer(class, newest)) {
				newest = class
			}
		}
		return defaultClassName(newest.Name), nil
	})
	return string(name), err
}

// newer takes a class with no creation time for a manifest about to be applied.
func newer(a, b *storagev1.StorageClass) bool {
	if a.CreationTimestamp.IsZero() || b.CreationTimestamp.IsZero() {
		return !b.CreationTimestamp.IsZero()
	}
	return a.CreationTimestamp.After(b.CreationTimestamp.Time)
}

// classRuleFor returns the first entry of the classes setting that selects a
// namespace, or an empty one.
func (m *module) classRuleFor(ctx context.Context, namespace string) (classRule, error) {
	for _, rule := range m.Classes {
		if rule.Namespaces != nil && !slices.Contains(rule.Namespaces, namespace) {
			continue
		}
		if rule.selector == nil {
			return rule, nil
		}
		object, err := m.State.Get(ctx, admission.Namespaces, "", namespace)
		if err != nil {
			return classRule{}, fmt.Errorf("cannot look up Namespace %q: %w", namespace, err)
		}
		if rule.selector.Matches(labels.Set(object.Labels)) {
			return rule, nil
		}
	}
	return classRule{}, nil
}

// checkClassChange closes the way round allowedClass: a claim made with no class
// may be given one later.
func (m *module) checkClassChange(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	class := classField(req.Object).String()
	if class == classField(req.OldObject).String() {
		return nil
	}
	return m.checkAllowedClass(ctx, req, class, resp)
}

func (m *module) checkAllowedClass(ctx context.Context, req *admission.Request, class string, resp *admission.Response) error {
	if !m.limitsClasses() {
		return nil
	}
	rule, err := m.classRuleFor(ctx, req.Namespace)
	if err != nil || rule.allows(class) {
		return err
	}
	subject := fmt.Sprintf("class %q", class)
	if class == "" {
		subject = "a claim with no class"
	}
	m.AllowedClass.Report(resp, classField(req.Object).Path(), fmt.Sprintf("%s is not allowed in namespace %q, which may use %s",
		subject, req.Namespace, cmp.Or(quoteSome(rule.Allowed), "no class at all")))
	return nil
}

// quoteSome lists names, and keeps a long list short enough for a warning.
func quoteSome(names []string) string {
	const most = 5
	quoted := make([]string, min(len(names), most))
	for i := range quoted {
		quoted[i] = strconv.Quote(names[i])
	}
	text := strings.Join(quoted, ", ")
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}
