package rbac

import (
	"context"
	"fmt"
	"slices"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

const (
	sccResource   = "securitycontextconstraints"
	sccRolePrefix = "system:openshift:scc:"
	narrowerSCC   = "`usher explain --suggest` finds the least that a pod needs"
)

// sccFields is what says who holds an SCC, and whether it is privileged.
type sccFields struct {
	Users                    []string `json:"users"`
	Groups                   []string `json:"groups"`
	AllowPrivilegedContainer bool     `json:"allowPrivilegedContainer"`
	AllowHostDirVolumePlugin bool     `json:"allowHostDirVolumePlugin"`
	AllowHostPID             bool     `json:"allowHostPID"`
	AllowedCapabilities      []string `json:"allowedCapabilities"`
	DefaultAddCapabilities   []string `json:"defaultAddCapabilities"`
}

// privilege says how an SCC lets a pod take over its node, if it does.
func (f *sccFields) privilege() string {
	switch {
	case f.AllowPrivilegedContainer:
		return "privileged containers"
	case f.AllowHostDirVolumePlugin:
		return "hostPath volumes"
	case f.AllowHostPID:
		return "the host's PID namespace"
	}
	for _, capability := range slices.Concat(f.AllowedCapabilities, f.DefaultAddCapabilities) {
		switch capability {
		case wildcard, "ALL", "SYS_ADMIN", "CAP_SYS_ADMIN", "SYS_MODULE", "CAP_SYS_MODULE":
			return "capability " + capability
		}
	}
	return ""
}

// privilegedSCCIn describes a privileged SCC that rules grant, if there is one.
func (m *module) privilegedSCCIn(ctx context.Context, rules ...rbacv1.PolicyRule) (string, error) {
	for _, rule := range rules {
		if !m.PrivilegedSCCs.Enabled() || !lists(rule.Verbs, "use") || !lists(rule.APIGroups, securityGroup) || !lists(rule.Resources, sccResource) {
			continue
		}
		if !slices.Contains(rule.APIGroups, securityGroup) && !slices.Contains(rule.Resources, sccResource) && !countsWildcards(m.PrivilegedSCCs) {
			continue
		}
		if len(rule.ResourceNames) == 0 {
			return "every SCC, the privileged ones too", nil
		}
		sccs, err := listOptional(ctx, m.env.State, sccKind, "")
		if err != nil {
			return "", err
		}
		for _, name := range rule.ResourceNames {
			// The default SCC of that name may be on its way.
			fields := &sccFields{AllowPrivilegedContainer: name == "privileged"}
			if object := sccs.Find("", name); object != nil {
				if fields, err = admission.Decode[sccFields](object); err != nil {
					return "", err
				}
			}
			if privilege := fields.privilege(); privilege != "" {
				return fmt.Sprintf("SCC %q, which allows %s", name, privilege), nil
			}
		}
	}
	return "", nil
}

// isRoleOfDefaultSCC spares the roles that come with the default SCCs. It is their
// bindings that are reported.
func isRoleOfDefaultSCC(req *admission.Request, rule *rbacv1.PolicyRule) bool {
	return req.Namespace == "" && len(rule.ResourceNames) == 1 &&
		req.Name == sccRolePrefix+rule.ResourceNames[0] && slices.Contains(defaultSCCs, rule.ResourceNames[0])
}

// admitSCC judges who is given an SCC. Its content is for the scc module to judge.
func (m *module) admitSCC(req *admission.Request, resp *admission.Response) {
	scc, old, ok := decodeBoth[sccFields](req, resp)
	if !ok || m.trusts(req) {
		return
	}
	m.guardDefaultSCC(req, resp)
	privilege := scc.privilege()
	if privilege == "" {
		return
	}
	if old.privilege() == "" {
		old = sccFields{}
	}
	report := func(path jsontree.Path, holders, oldHolders []string) {
		for i, holder := range holders {
			// Those in system:masters can do anything already.
			if !slices.Contains(oldHolders, holder) && holder != mastersGroup {
				m.PrivilegedSCCs.Report(resp, path.Index(i), fmt.Sprintf("gives %q an SCC that allows %s, in every namespace; %s", holder, privilege, narrowerSCC))
			}
		}
	}
	report("users", scc.Users, old.Users)
	report("groups", scc.Groups, old.Groups)
}
