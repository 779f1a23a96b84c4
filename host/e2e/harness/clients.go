package harness

import (
	"path/filepath"
	"testing"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/client-go/tools/clientcmd/api"
)

// ConfigAs returns a configuration that impersonates a user.
func (c *Cluster) ConfigAs(user string, groups ...string) *rest.Config {
	config := rest.CopyConfig(c.Config)
	config.Impersonate = rest.ImpersonationConfig{UserName: user, Groups: groups}
	return config
}

// ClientAs returns a client that impersonates a user.
func (c *Cluster) ClientAs(t testing.TB, user string, groups ...string) kubernetes.Interface {
	t.Helper()
	return Must(kubernetes.NewForConfig(c.ConfigAs(user, groups...)))(t)
}

// KubeconfigFor returns the path of a kubeconfig with a service account's token.
func (c *Cluster) KubeconfigFor(t testing.TB, namespace, serviceAccount string) string {
	t.Helper()
	request := Must(c.Client.CoreV1().ServiceAccounts(namespace).CreateToken(
		t.Context(), serviceAccount, &authenticationv1.TokenRequest{}, metav1.CreateOptions{}))(t)
	return c.writeKubeconfig(t, request.Status.Token)
}

func (c *Cluster) writeKubeconfig(t testing.TB, token string) string {
	t.Helper()
	const name = "e2e"
	path := filepath.Join(t.TempDir(), "kubeconfig")
	Check(t, clientcmd.WriteToFile(api.Config{
		Clusters:       map[string]*api.Cluster{name: {Server: c.Config.Host, CertificateAuthorityData: c.Config.CAData}},
		AuthInfos:      map[string]*api.AuthInfo{name: {Token: token}},
		Contexts:       map[string]*api.Context{name: {Cluster: name, AuthInfo: name}},
		CurrentContext: name,
	}, path))
	return path
}

// CreateNamespace makes a namespace and its default service account, without
// which no pod can be created. Either may exist already.
func (c *Cluster) CreateNamespace(t testing.TB, name string, labels map[string]string) {
	t.Helper()
	core := c.Client.CoreV1()
	_, err := core.Namespaces().Create(t.Context(),
		&corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: name, Labels: labels}}, metav1.CreateOptions{})
	if !apierrors.IsAlreadyExists(err) {
		Check(t, err)
	}
	_, err = core.ServiceAccounts(name).Create(t.Context(),
		&corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Name: "default"}}, metav1.CreateOptions{})
	if !apierrors.IsAlreadyExists(err) {
		Check(t, err)
	}
}
