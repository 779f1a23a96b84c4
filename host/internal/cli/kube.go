package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/cluster"
	"github.com/usher-admission/usher/host/internal/cluster/kube"
	"github.com/usher-admission/usher/host/internal/cluster/livestate"
	"github.com/usher-admission/usher/host/internal/install"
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

func (f *kubeFlags) restConfig() (*rest.Config, error) {
	if f.inCluster {
		if f.kubeconfig != "" || f.context != "" {
			return nil, errors.New("--in-cluster cannot go with --kubeconfig or --context")
		}
		config, err := rest.InClusterConfig()
		if err != nil {
			return nil, fmt.Errorf("--in-cluster: %w", err)
		}
		return config, nil
	}
	// client-go's usual loader would fall back on the pod's cluster, which nobody asked for.
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath, rules.MigrationRules = f.kubeconfig, nil
	files, err := rules.Load()
	if err != nil {
		return nil, fmt.Errorf("kubeconfig: %w", err)
	}
	config, err := clientcmd.NewNonInteractiveClientConfig(*files, f.context, &clientcmd.ConfigOverrides{}, rules).ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("the kubeconfig selects no cluster; give it a current context, or name one with --context")
	} else if err != nil {
		return nil, fmt.Errorf("kubeconfig: %w", err)
	}
	return config, nil
}

// connect returns a client that has reached its cluster, and its user name there.
func (f *kubeFlags) connect(ctx context.Context) (client *kube.Client, identity string, err error) {
	config, err := f.restConfig()
	if err != nil {
		return nil, "", err
	}
	if client, err = kube.New(config); err == nil {
		identity, err = client.Identity(ctx)
	}
	if err != nil {
		return nil, "", fmt.Errorf("cannot use the cluster at %s: %w", config.Host, err)
	}
	return client, identity, nil
}

// clusterView is a cluster as a command that runs once sees it.
type clusterView struct {
	// env has State, Namespace and Identity.
	env admission.Environment
	// config is for a command with a client of its own.
	config *rest.Config
	// policies returns the cluster's Policy resources: none if usher is not installed.
	policies   func(context.Context) ([]*policy.Policy, error)
	pullSecret func(ctx context.Context, name string) ([]byte, error)
}

func (a *app) viewCluster(ctx context.Context, flags *kubeFlags) (*clusterView, error) {
	client, _, err := flags.connect(ctx)
	if err != nil {
		return nil, err
	}
	namespace := cluster.InstalledNamespace(ctx, client)
	return &clusterView{
		env:    admission.Environment{State: livestate.NewSnapshot(client), Namespace: namespace, Identity: install.Identity(namespace)},
		config: client.Config,
		policies: func(ctx context.Context) ([]*policy.Policy, error) {
			return cluster.ReadPolicies(ctx, client, a.logger)
		},
		pullSecret: cluster.PullSecrets(client, namespace),
	}, nil
}
