//go:build !wasm

package sdk

import "embed"

// Source is the SDK's own source, which `usher new` copies into a project so that
// it builds with no network. This file is left out of the copy: it is for the
// usher binary, and no part of the API for plugins.
//
//go:embed *.go */*.go */*/*.go
var Source embed.FS
