package scc

import (
	"fmt"
	"slices"

	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/admission"
)

const descriptionAnnotation = "kubernetes.io/description"

// defaultObjects returns a set's SCCs, a ClusterRole for each, and the bindings
// that let every authenticated user run restricted pods.
func defaultObjects(set admission.DefaultSet) ([]*admission.Object, error) {
	var sccs []*constraints
	var boundToAll []string
	switch set {
	case admission.NoDefaults:
	case admission.OpenShift3:
		sccs = classicSCCs()
		// Before RBAC could grant an SCC, the SCC itself said who might use it.
		sccs[0].Groups = []string{admission.AuthenticatedGroup}
	case admission.OpenShift4:
		sccs, boundToAll = append(classicSCCs(), newerSCCs()...), []string{"restricted-v2", "restricted-v3"}
	default:
		return nil, fmt.Errorf("unknown default set %q; use %s, %s or %s", set, admission.OpenShift4, admission.OpenShift3, admission.NoDefaults)
	}
	var manifests manifestList
	for _, c := range sccs {
		c.applyDefaults()
		manifests.add(c)
		role := metav1.ObjectMeta{Name: sccRolePrefix + c.Name}
		manifests.add(&rbacv1.ClusterRole{TypeMeta: rbacType("ClusterRole"), ObjectMeta: role, Rules: useRules(c.Name)})
		if slices.Contains(boundToAll, c.Name) {
			manifests.add(&rbacv1.ClusterRoleBinding{
				TypeMeta:   rbacType("ClusterRoleBinding"),
				ObjectMeta: role,
				RoleRef:    rbacv1.RoleRef{APIGroup: rbacv1.GroupName, Kind: "ClusterRole", Name: role.Name},
				Subjects:   []rbacv1.Subject{{APIGroup: rbacv1.GroupName, Kind: rbacv1.GroupKind, Name: admission.AuthenticatedGroup}},
			})
		}
	}
	return manifests.objects, manifests.err
}

func newConstraints(name, description string) *constraints {
	return &constraints{
		TypeMeta:   metav1.TypeMeta{APIVersion: sccKind.APIVersion, Kind: sccKind.Kind},
		ObjectMeta: metav1.ObjectMeta{Name: name, Annotations: map[string]string{descriptionAnnotation: description}},
	}
}

// variant is how a default SCC differs from "restricted".
type variant func(*constraints)

func restrictedBut(name, description string, variants ...variant) *constraints {
	c := newConstraints(name, description)
	c.RunAsUser.Type, c.SELinuxContext.Type, c.FSGroup.Type = mustRunAsRange, mustRunAs, mustRunAs
	c.RequiredDropCapabilities = []string{"KILL", "MKNOD", "SETUID", "SETGID"}
	c.Volumes = []string{"configMap", "csi", "downwardAPI", emptyDirVolume, "ephemeral", "image", "persistentVolumeClaim", projectedVolume, secretVolume}
	for _, vary := range variants {
		vary(c)
	}
	return c
}

// classicSCCs are the seven of OpenShift 3, "restricted" first. Grants to the
// accounts of namespace openshift-infra are left out: anyone might create it.
func classicSCCs() []*constraints {
	return []*constraints{
		restrictedBut("restricted", "Runs pods with their namespace's user IDs and SELinux level, and gives them nothing of the node."),
		restrictedBut("nonroot", "Like restricted, but a pod may pick any user ID except 0.", anyUserButRoot),
		restrictedBut("anyuid", "Like restricted, but a pod may run as any user, root included.", anyUser, func(c *constraints) {
			c.Priority, c.Groups = 10, []string{"system:cluster-admins"}
		}),
		restrictedBut("hostmount-anyuid", "Like anyuid, with hostPath and NFS volumes. A holder can read and change the node's files.", anyUser, hostMounts),
		restrictedBut("hostnetwork", "Like restricted, with the node's network and ports.", hostNetworking),
		restrictedBut("hostaccess", "Like restricted, with the node's files, network, ports, processes and IPC.", wholeHost),
		restrictedBut(privilegedSCC, "Allows everything. A holder is root on every node.", unconstrained, func(c *constraints) {
			c.Users, c.Groups = []string{"system:admin"}, []string{"system:cluster-admins", "system:nodes", "system:masters"}
		}),
	}
}

func newerSCCs() []*constraints {
	return []*constraints{
		restrictedBut("restricted-v2", "Like restricted, with every capability dropped, no privilege escalation and the runtime's seccomp profile.", hardened),
		restrictedBut("restricted-v3", "Like restricted-v2, inside a user namespace and with IDs from 1000 to 65534.", hardened, userNamespaceFrom(1000)),
		restrictedBut("nonroot-v2", "Like restricted-v2, but a pod may pick any user ID except 0.", hardened, anyUserButRoot),
		restrictedBut("hostnetwork-v2", "Like restricted-v2, with the node's network and ports.", hardened, hostNetworking),
		restrictedBut("hostmount-anyuid-v2", "Like hostmount-anyuid, with any SELinux context.", anyUser, hostMounts, func(c *constraints) {
			c.SELinuxContext.Type = runAsAny
		}),
		restrictedBut("nested-container", "Lets a container engine run in a pod that has a user namespace.", userNamespaceFrom(0), func(c *constraints) {
			c.SELinuxContext.Options.Type = "container_engine_t"
			c.AllowedCapabilities, c.RequiredDropCapabilities = []string{"SETUID", "SETGID"}, nil
			c.SeccompProfiles = []string{wildcard}
		}),
	}
}

func hardened(c *constraints) {
	c.AllowedCapabilities, c.RequiredDropCapabilities = []string{"NET_BIND_SERVICE"}, []string{allCapabilities}
	c.AllowPrivilegeEscalation, c.SeccompProfiles = new(false), []string{runtimeDefault}
}

func anyUserButRoot(c *constraints) { c.RunAsUser.Type, c.FSGroup.Type = mustRunAsNonRoot, runAsAny }

func anyUser(c *constraints) {
	c.RunAsUser.Type, c.FSGroup.Type, c.RequiredDropCapabilities = runAsAny, runAsAny, []string{"MKNOD"}
}

func hostMounts(c *constraints) {
	c.AllowHostDirVolumePlugin, c.Volumes = true, append(c.Volumes, "nfs")
}

func hostNetworking(c *constraints) {
	c.AllowHostNetwork, c.AllowHostPorts, c.SupplementalGroups.Type = true, true, mustRunAs
}

func wholeHost(c *constraints) {
	c.AllowHostDirVolumePlugin, c.AllowHostNetwork, c.AllowHostPorts, c.AllowHostPID, c.AllowHostIPC = true, true, true, true, true
}

func unconstrained(c *constraints) {
	wholeHost(c)
	c.AllowPrivilegedContainer, c.RequiredDropCapabilities = true, nil
	c.RunAsUser.Type, c.SELinuxContext.Type, c.FSGroup.Type = runAsAny, runAsAny, runAsAny
	everything := []string{wildcard}
	c.AllowedCapabilities, c.SeccompProfiles, c.AllowedUnsafeSysctls, c.Volumes = everything, everything, everything, everything
}

func userNamespaceFrom(first int64) variant {
	const last = 65534
	return func(c *constraints) {
		c.UserNamespaceLevel = requirePodLevel
		c.RunAsUser.UIDRangeMin, c.RunAsUser.UIDRangeMax = &first, new(int64(last))
		c.FSGroup = groupStrategy{mustRunAs, idSpans{{first, last}}}
		c.SupplementalGroups = c.FSGroup
	}
}
