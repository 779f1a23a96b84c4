package main

import (
	"cmp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

type problems []string

func (p *problems) unless(ok bool, check, subject string) {
	if !ok {
		*p = append(*p, check+": "+subject)
	}
}

func check(pod *corev1.Pod) problems {
	var found problems
	spec := &pod.Spec
	found.unless(!spec.HostNetwork && !spec.HostPID && !spec.HostIPC, "no-host-namespaces", pod.Name)
	for _, label := range [...]string{"app", "team"} {
		found.unless(pod.Labels[label] != "", "required-labels", label)
	}
	for i := range spec.Volumes {
		volume := &spec.Volumes[i]
		found.unless(volume.HostPath == nil, "no-host-path", volume.Name)
		found.unless(volume.Image == nil || fromRegistry(volume.Image.Reference), "allowed-registries", volume.Name)
	}
	for _, list := range [...][]corev1.Container{spec.InitContainers, spec.Containers} {
		for i := range list {
			found.container(spec, &list[i])
			for _, resource := range [...]corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory} {
				found.unless(limited(&list[i].Resources, resource) || limited(spec.Resources, resource), "resource-limits", list[i].Name)
			}
		}
	}
	for i := range spec.EphemeralContainers {
		found.container(spec, (*corev1.Container)(&spec.EphemeralContainers[i].EphemeralContainerCommon))
	}
	return found
}

func (p *problems) container(pod *corev1.PodSpec, c *corev1.Container) {
	security := cmp.Or(c.SecurityContext, &corev1.SecurityContext{})
	nonRoot := cmp.Or(security.RunAsNonRoot, cmp.Or(pod.SecurityContext, &corev1.PodSecurityContext{}).RunAsNonRoot)
	p.unless(security.Privileged == nil || !*security.Privileged, "no-privileged", c.Name)
	p.unless(nonRoot != nil && *nonRoot, "run-as-non-root", c.Name)
	p.unless(security.Capabilities != nil && slices.Contains(security.Capabilities.Drop, "ALL"), "drop-all-capabilities", c.Name)
	p.unless(fromRegistry(c.Image), "allowed-registries", c.Name)
	_, tag, _ := strings.Cut(c.Image[strings.LastIndexByte(c.Image, '/')+1:], ":")
	p.unless(strings.Contains(c.Image, "@") || tag != "" && tag != "latest", "no-latest-tag", c.Name)
	for _, port := range c.Ports {
		p.unless(port.HostPort == 0, "no-host-port", c.Name)
	}
}

func fromRegistry(image string) bool { return strings.HasPrefix(image, "registry.example/") }

func limited(resources *corev1.ResourceRequirements, name corev1.ResourceName) bool {
	if resources == nil {
		return false
	}
	limit := resources.Limits[name]
	return !limit.IsZero()
}
