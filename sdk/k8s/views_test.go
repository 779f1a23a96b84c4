package k8s_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/usher-admission/usher/sdk/jsontree"
	"github.com/usher-admission/usher/sdk/k8s"
)

func parsePod(t *testing.T, text string) k8s.Pod {
	t.Helper()
	v, err := jsontree.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return k8s.Pod(v)
}

func names(containers func(func(k8s.Container) bool)) (all []string) {
	for c := range containers {
		all = append(all, c.Name())
	}
	return all
}

func TestViews(t *testing.T) {
	pod := parsePod(t, `{"kind": "Pod", "metadata": {"labels": {"a/b": "1", "empty": ""}}, "spec": {
		"ephemeralContainers": [{"name": "debug"}],
		"containers": [{"name": "app", "args": ["x", "y"], "securityContext": {"runAsUser": 0, "privileged": null},
			"resources": {"limits": {"cpu": 0.5, "memory": "1Gi", "bad": "much"}}}],
		"initContainers": [{"name": "setup"}],
		"securityContext": {"supplementalGroups": [1, 2]},
		"volumes": [{"name": "root", "hostPath": {"path": "/"}}]}}`)
	spec, labels := pod.Spec(), pod.Metadata().Labels()
	app := spec.Containers().Named("app")
	security, limits := app.SecurityContext(), app.Resources().Limits()
	for _, c := range []struct {
		got  []any
		want string
	}{
		{[]any{names(pod.AllContainers()), names(spec.AllContainers())}, "[[setup app debug] [setup app debug]]"},
		{[]any{names(pod.InitAndAppContainers()), names(spec.InitAndAppContainers())}, "[[setup app] [setup app]]"},
		{[]any{security.HasRunAsUser(), security.HasRunAsGroup(), security.HasPrivileged()}, "[true false false]"},
		{[]any{pod.Kind(), labels.Has("empty"), labels.Has("absent"), labels.Value("a/b"), labels.Len()}, "[Pod true false 1 2]"},
		{[]any{labels.Map(), maps.Collect(labels.All())}, "[map[a/b:1 empty:] map[a/b:1 empty:]]"},
		{[]any{labels.Get("a/b").Path(), labels.Get("a/b").Pointer()}, "[metadata.labels[a/b] /metadata/labels/a~1b]"},
		{[]any{app.Args().Contains("y"), app.Args().Contains("z"), app.Args().Slice(), slices.Collect(app.Args().All())}, "[true false [x y] [x y]]"},
		{[]any{slices.Collect(spec.SecurityContext().SupplementalGroups().All())}, "[[1 2]]"},
		{[]any{limits.Quantity("cpu"), limits.Has("gpu"), maps.Collect(limits.All())}, "[500m false map[bad:0 cpu:500m memory:1Gi]]"},
		{[]any{spec.Volumes().At(0).HostPath().Path(), spec.Volumes().At(0).HostPath().JSON().Path()}, "[/ spec.volumes[0].hostPath]"},
		{[]any{spec.Volumes().At(1).Exists(), spec.Containers().Named("debug").Exists()}, "[false false]"},
		{[]any{app.LivenessProbe().HTTPGet().Get("port").Path()}, "[spec.containers[0].livenessProbe.httpGet.port]"},
	} {
		if got := fmt.Sprint(c.got); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestAFieldOfAnotherTypeReadsAsZero(t *testing.T) {
	pod := parsePod(t, `{"metadata": [], "spec": {"containers": {"a": {"name": "a"}}, "hostPID": "true", "volumes": {"a": {}}}}`)
	if names(pod.AllContainers()) != nil || slices.Collect(pod.Spec().Volumes().All()) != nil || pod.Spec().HostPID() || pod.Metadata().Name() != "" {
		t.Error("a mistyped field was read")
	}
}

func TestParseImage(t *testing.T) {
	for reference, want := range map[string]k8s.Image{
		"nginx":                            {Registry: "docker.io", Repository: "nginx"},
		"nginx:1.27":                       {Registry: "docker.io", Repository: "nginx", Tag: "1.27"},
		"shop/web:1":                       {Registry: "docker.io", Repository: "shop/web", Tag: "1"},
		"registry.example":                 {Registry: "docker.io", Repository: "registry.example"},
		"localhost/web":                    {Registry: "localhost", Repository: "web"},
		"Mirror/web":                       {Registry: "Mirror", Repository: "web"},
		"mirror:5000/shop/web":             {Registry: "mirror:5000", Repository: "shop/web"},
		"[::1]:5000/web:2":                 {Registry: "[::1]:5000", Repository: "web", Tag: "2"},
		"web@sha256:ab":                    {Registry: "docker.io", Repository: "web", Digest: "sha256:ab"},
		"registry.example/web:1@sha256:ab": {Registry: "registry.example", Repository: "web", Tag: "1", Digest: "sha256:ab"},
	} {
		if got := k8s.ParseImage(reference); got != want {
			t.Errorf("%s: got %+v, want %+v", reference, got, want)
		}
	}
}
