package checks

pod := input.request.object

sized := array.concat(object.get(pod.spec, "initContainers", []), pod.spec.containers)

containers := array.concat(sized, object.get(pod.spec, "ephemeralContainers", []))

deny contains concat(": ", ["no-privileged", c.name]) if {
	some c in containers
	c.securityContext.privileged
}

deny contains concat(": ", ["no-host-namespaces", field]) if {
	some field in ["hostNetwork", "hostPID", "hostIPC"]
	pod.spec[field]
}

deny contains concat(": ", ["no-host-path", volume.name]) if {
	some volume in pod.spec.volumes
	volume.hostPath
}

deny contains concat(": ", ["no-host-port", c.name]) if {
	some c in containers
	c.ports[_].hostPort != 0
}

deny contains concat(": ", ["allowed-registries", c.name]) if {
	some c in containers
	not startswith(c.image, "registry.example/")
}

deny contains concat(": ", ["allowed-registries", volume.name]) if {
	some volume in pod.spec.volumes
	reference := volume.image.reference
	not startswith(reference, "registry.example/")
}

deny contains concat(": ", ["no-latest-tag", c.name]) if {
	some c in containers
	not pinned(c.image)
}

deny contains concat(": ", ["required-labels", label]) if {
	some label in ["app", "team"]
	object.get(pod, ["metadata", "labels", label], "") == ""
}

deny contains concat(": ", ["resource-limits", c.name]) if {
	some c in sized
	some resource in ["cpu", "memory"]
	object.get(c, ["resources", "limits", resource], "0") == "0"
	object.get(pod.spec, ["resources", "limits", resource], "0") == "0"
}

deny contains concat(": ", ["run-as-non-root", c.name]) if {
	inherited := object.get(pod.spec, ["securityContext", "runAsNonRoot"], false)
	some c in containers
	object.get(c, ["securityContext", "runAsNonRoot"], inherited) == false
}

deny contains concat(": ", ["drop-all-capabilities", c.name]) if {
	some c in containers
	not drops_all(c)
}

pinned(image) if {
	not endswith(image, ":latest")
	parts := split(image, "/")
	contains(parts[count(parts) - 1], ":")
}

drops_all(c) if "ALL" in c.securityContext.capabilities.drop
