//go:build !unix

package loader

import "io/fs"

func fileIdentity(fs.FileInfo) uint64 { return 0 }
