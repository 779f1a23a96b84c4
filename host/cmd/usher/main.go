// Command usher answers Kubernetes admission requests, in a cluster or offline.
package main

import (
	"os"

	"github.com/usher-admission/usher/host/internal/cli"
)

func main() { os.Exit(cli.Main(catalog)) }
