package harness

import (
	"fmt"
	"net"
	"net/url"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// LoopbackServices are API server flags under which Container.Back can stand in for
// kube-proxy: webhooks are called at their cluster IP, which is a loopback address.
var LoopbackServices = []string{"--service-cluster-ip-range=127.96.0.0/24", "--enable-aggregator-routing=false"}

// Container runs a pod's only container as a kubelet would, from usher's image and
// with nothing that the pod's spec does not give it. It is for an Isolated test.
type Container struct {
	pod       *corev1.Pod
	spec      corev1.Container
	root      string
	image     imageConfig
	apiServer *url.URL
}

// NewContainer sets up the container's files and host name.
func (c *Cluster) NewContainer(t testing.TB, pod *corev1.Pod) *Container {
	t.Helper()
	Check(t, syscall.Sethostname([]byte(pod.Name)))
	root, image := c.mountRoot(t, pod)
	return &Container{pod, pod.Spec.Containers[0], root, image, Must(url.Parse(c.Config.Host))(t)}
}

// Start starts the container, and waits until all its probes pass. Its volumes
// last from one start to the next.
func (c *Container) Start(t testing.TB) *Server {
	t.Helper()
	var user syscall.Credential
	if Must(fmt.Sscanf(c.image.User, "%d:%d", &user.Uid, &user.Gid))(t); user.Uid == 0 {
		t.Fatal("the image runs as root")
	}
	env := append([]string{"KUBERNETES_SERVICE_HOST=" + c.apiServer.Hostname(), "KUBERNETES_SERVICE_PORT=" + c.apiServer.Port()}, c.image.Env...)
	for _, variable := range c.spec.Env {
		env = append(env, variable.Name+"="+variable.Value)
	}
	process := StartProcess(t, &exec.Cmd{
		Path: c.image.Entrypoint[0], Args: slices.Concat(c.image.Entrypoint, c.spec.Args), Env: env, Dir: "/",
		SysProcAttr: &syscall.SysProcAttr{Chroot: c.root, Credential: &user},
	})
	for _, probe := range []*corev1.Probe{c.spec.StartupProbe, c.spec.ReadinessProbe, c.spec.LivenessProbe} {
		process.Await(t, "the probe of "+probe.HTTPGet.Path+" passes", func() error {
			_, err := get("http://" + c.address(t, probe.HTTPGet.Port) + probe.HTTPGet.Path)
			return err
		})
	}
	return &Server{Process: process, OpsAddress: c.address(t, c.spec.ReadinessProbe.HTTPGet.Port)}
}

// Back sends connections to a Service's cluster IP on to the container.
func (c *Container) Back(t testing.TB, service *corev1.Service) {
	t.Helper()
	if !labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(c.pod.Labels)) {
		t.Fatalf("the Service selects %v, and the pod has %v", service.Spec.Selector, c.pod.Labels)
	}
	for _, port := range service.Spec.Ports {
		// The container listens on every address, so it already has a port that is the same.
		front, back := net.JoinHostPort(service.Spec.ClusterIP, strconv.Itoa(int(port.Port))), c.address(t, port.TargetPort)
		if back != podAddress(port.Port) {
			startProxy(t, front).Add(back)
		}
	}
}

func (c *Container) address(t testing.TB, port intstr.IntOrString) string {
	t.Helper()
	at := slices.IndexFunc(c.spec.Ports, func(p corev1.ContainerPort) bool { return p.Name == port.StrVal })
	if at < 0 {
		t.Fatalf("the container has no port named %s", port.String())
	}
	return podAddress(c.spec.Ports[at].ContainerPort)
}

// podAddress is not on 127.0.0.1, which no kubelet or Service could reach.
func podAddress(port int32) string { return fmt.Sprint("127.0.0.2:", port) }
