package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/policy"
)

// kubeFlags are the only way that usher comes to contact a cluster.
type kubeFlags struct {
	kubeconfig, context string
	inCluster           bool
}

func (f *kubeFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.kubeconfig, "kubeconfig", "", "use the cluster of this kubeconfig file")
	cmd.Flags().StringVar(&f.context, "context", "", "use the cluster of this kubeconfig context")
	cmd.Flags().BoolVar(&f.inCluster, "in-cluster", false, "use the cluster that this pod runs in")
}

func (f *kubeFlags) given() bool { return f.kubeconfig != "" || f.context != "" || f.inCluster }

// clusterView is a cluster as a command that runs once sees it.
type clusterView struct {
	// env has State, Namespace and Identity.
	env admission.Environment
	// policies returns the cluster's Policy resources: none if usher is not installed.
	policies   func(context.Context) ([]*policy.Policy, error)
	pullSecret func(ctx context.Context, name string) ([]byte, error)
}

func (a *app) viewCluster(context.Context, *kubeFlags) (*clusterView, error) {
	return nil, errors.New("this build cannot read a cluster")
}
