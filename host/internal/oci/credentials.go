package oci

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"oras.land/oras-go/v2/registry/remote/credentials"
)

func credentialStore(dockerConfig []byte) (credentials.Store, error) {
	if len(dockerConfig) > 0 {
		// A pull secret's credential helpers are not run. The cause of an error is
		// left out, since it can quote the credentials.
		store, err := credentials.NewMemoryStoreFromDockerConfig(dockerConfig)
		if err != nil {
			return nil, errors.New(`the pull secret is not a Docker config: {"auths": {HOST: {"auth": BASE64 of USER:PASSWORD}}}`)
		}
		return store, nil
	}
	file, ok := dockerConfigFile()
	if !ok {
		return credentials.NewMemoryStore(), nil
	}
	store, err := credentials.NewStore(file, credentials.StoreOptions{})
	if err != nil {
		return nil, fmt.Errorf("read Docker credentials: %w", err)
	}
	return store, nil
}

// dockerConfigFile reports false where there is no home, as in a container.
func dockerConfigFile() (string, bool) {
	if dir := os.Getenv("DOCKER_CONFIG"); dir != "" {
		return filepath.Join(dir, "config.json"), true
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".docker", "config.json"), err == nil
}
