package e2e

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// readmePolicy returns the Policy that a built-in's page recommends.
func readmePolicy(t *testing.T, module string) string {
	_, rest, _ := strings.Cut(string(harness.Must(os.ReadFile(harness.Root("plugins", module, "README.md")))(t)), "```yaml policy\n")
	policy, _, _ := strings.Cut(rest, "```")
	return policy
}

func refusedWith(err error, text string) error {
	if !apierrors.IsForbidden(err) || !strings.Contains(err.Error(), text) {
		return errors.Join(fmt.Errorf("want a refusal with %q", text), err)
	}
	return nil
}

func TestRBACAndIdentityModulesInACluster(t *testing.T) {
	c := harness.Start(t, harness.Options{Controllers: []string{harness.AggregationController, harness.NamespaceController}})
	ctx, dryRun := t.Context(), metav1.CreateOptions{DryRun: []string{metav1.DryRunAll}}
	c.CreateNamespace(t, "shop", nil)
	c.Apply(t, `{apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRole,
  metadata: {name: older-than-usher}, rules: [{apiGroups: [example.com], resources: ["*"], verbs: [get]}]}`)
	installation := c.Install(t, "--enforce")
	installation.StartReplica(t)
	installation.AwaitPatientPolicies(t, harness.Builtins...)
	c.Apply(t, readmePolicy(t, "rbac")+"---\n"+readmePolicy(t, "identity")+`---
{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: strict},
  spec: {module: {builtin: rbac}, settings: {wildcards: deny, defaultRoles: deny, missingRoles: deny, authenticatedBindings: off}}}`)
	installation.AwaitPatientPolicies(t, "scopes", "identity", "strict")

	bind := func(role, kind, name string) error {
		_, err := c.Client.RbacV1().RoleBindings("shop").Create(ctx, &rbacv1.RoleBinding{
			ObjectMeta: metav1.ObjectMeta{GenerateName: "b-"},
			RoleRef:    rbacv1.RoleRef{Kind: "ClusterRole", Name: role}, Subjects: []rbacv1.Subject{{Kind: kind, Name: name}},
		}, metav1.CreateOptions{})
		return err
	}
	harness.Eventually(t, "the strict policy is in force", func() error { return refusedWith(bind("veiw", "User", "dev"), `"veiw" does not exist`) })

	t.Run("anonymous bindings", func(t *testing.T) {
		harness.Check(t, refusedWith(bind("view", "Group", "system:unauthenticated"), "anyone who can reach the API server"))
		harness.Check(t, bind("system:public-info-viewer", "Group", "system:unauthenticated"))
	})

	t.Run("a restriction holds at once", func(t *testing.T) {
		c.Apply(t, `{apiVersion: user.openshift.io/v1, kind: Group, metadata: {name: team}, users: [dev]}
---
{apiVersion: authorization.openshift.io/v1, kind: RoleBindingRestriction, metadata: {name: team, namespace: shop},
  spec: {userrestriction: {groups: [team], labels: [{matchLabels: {staff: "true"}}]}}}`)
		harness.Check(t, refusedWith(bind("view", "User", "guest"), `User "guest" may not be bound in namespace "shop"`))
		harness.Check(t, bind("view", "User", "dev"))
	})

	t.Run("scopes", func(t *testing.T) {
		create := func(scope string) error {
			config := c.ConfigAs("dev", "system:masters")
			config.Impersonate.Extra = map[string][]string{"scopes.authorization.openshift.io": {scope}}
			_, err := harness.Must(kubernetes.NewForConfig(config))(t).CoreV1().ConfigMaps("shop").Create(ctx, &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Name: "c"}}, dryRun)
			return err
		}
		harness.Eventually(t, "a read-only token cannot write", func() error { return refusedWith(create("role:view:shop"), "do not allow create configmaps") })
		harness.Eventually(t, "the role edit is aggregated, and lets a token write", func() error { return create("role:edit:shop") })
	})

	t.Run("redirects", func(t *testing.T) {
		create := func(annotations map[string]string) error {
			_, err := c.Client.CoreV1().ServiceAccounts("shop").Create(ctx, &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Name: "app", Annotations: annotations}}, dryRun)
			return err
		}
		harness.Check(t, create(nil))
		harness.Eventually(t, "a missing Route is refused", func() error {
			return refusedWith(create(map[string]string{
				"serviceaccounts.openshift.io/oauth-redirectreference.a": `{"kind":"OAuthRedirectReference","apiVersion":"v1","reference":{"kind":"Route","name":"web"}}`,
			}), `Route "web" does not exist`)
		})
	})

	t.Run("controllers go on working", func(t *testing.T) {
		roles := c.Client.RbacV1().ClusterRoles()
		harness.Check(t, refusedWith(roles.Delete(ctx, "view", metav1.DeleteOptions{}), `deletes the default ClusterRole "view"`))
		c.Apply(t, `{apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRole,
  metadata: {name: older-than-usher, labels: {rbac.authorization.k8s.io/aggregate-to-view: "true"}}, rules: [{apiGroups: [example.com], resources: ["*"], verbs: [get]}]}`)
		harness.Eventually(t, "a wildcard is aggregated into a default role", func() error {
			admin := harness.Must(roles.Get(ctx, "admin", metav1.GetOptions{}))(t)
			if !slices.ContainsFunc(admin.Rules, func(rule rbacv1.PolicyRule) bool { return slices.Contains(rule.APIGroups, "example.com") }) {
				return errors.New("admin lacks the rule")
			}
			return nil
		})
		harness.Check(t, c.Client.CoreV1().Namespaces().Delete(ctx, "shop", metav1.DeleteOptions{}))
		harness.Eventually(t, "the namespace is gone", func() error {
			if _, err := c.Client.CoreV1().Namespaces().Get(ctx, "shop", metav1.GetOptions{}); !apierrors.IsNotFound(err) {
				return errors.Join(errors.New("it is still there"), err)
			}
			return nil
		})
	})
}
