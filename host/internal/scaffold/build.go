package scaffold

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Target is what a plugin is built as. Its value is the file's name.
type Target string

// The targets.
const (
	Wasm    Target = "plugin.wasm"
	Process Target = "plugin"
)

// CompileError is the go command's refusal of a plugin.
type CompileError struct{ Dir, Output string }

func (e *CompileError) Error() string { return e.Dir + " does not build:\n" + e.Output }

// Build compiles the main package in dir, and returns the file and its content.
// The same source and Go version give the same bytes on any machine. The file is
// replaced in one step, and only if it changes, since a server may be watching it.
func Build(ctx context.Context, dir string, target Target) (string, []byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", nil, err
	}
	if !hasGoFile(entries) {
		return "", nil, fmt.Errorf("%s has no Go files; start a plugin with `usher new`", dir)
	}
	work, err := os.MkdirTemp(dir, ".usher-build-*")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(work)
	file, draft := filepath.Join(dir, string(target)), filepath.Join(work, string(target))
	// Finding the last build in its way, the go command links only if it must.
	last, err := os.ReadFile(file)
	if err == nil && isProgram(last) {
		if err := os.WriteFile(draft, last, 0o777); err != nil {
			return "", nil, err
		}
	}
	if err := compile(ctx, dir, filepath.Join(filepath.Base(work), string(target)), target); err != nil {
		return "", nil, err
	}
	built, err := os.ReadFile(draft)
	switch {
	case err != nil:
		return "", nil, err
	case !isProgram(built):
		return "", nil, &CompileError{dir, "a plugin must be package main"}
	case bytes.Equal(built, last):
		return file, built, nil
	}
	return file, built, os.Rename(draft, file)
}

func compile(ctx context.Context, dir, output string, target Target) error {
	// Stripping drops the debugger's tables; a panic still has names and lines.
	command := exec.CommandContext(ctx, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", output)
	command.Dir = dir
	// Later entries win, so the user may turn cgo on for a process.
	command.Env = append([]string{"CGO_ENABLED=0"}, command.Environ()...)
	if target == Wasm {
		command.Args = append(command.Args, "-buildmode=c-shared")
		command.Env = append(command.Env, "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0")
	}
	said, err := command.CombinedOutput()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("building a plugin needs Go %s or later, and there is no go command in PATH", goVersion)
	}
	if _, failed := errors.AsType[*exec.ExitError](err); failed {
		return &CompileError{dir, relocate(string(bytes.TrimSpace(said)), dir)}
	}
	return err
}

// relocate makes the compiler's paths relative to where the user is, not to dir.
func relocate(output, dir string) string {
	if dir = filepath.Clean(dir); dir == "." {
		return output
	}
	return strings.ReplaceAll("\n"+output, "\n./", "\n"+dir+"/")[1:]
}

func hasGoFile(entries []os.DirEntry) bool {
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".go") {
			return true
		}
	}
	return false
}

// isProgram knows Wasm, ELF, Mach-O and PE files. The go command writes an
// archive for any package but main, and will not overwrite what it did not write.
func isProgram(content []byte) bool {
	for _, magic := range []string{"\x00asm", "\x7fELF", "\xcf\xfa\xed\xfe", "MZ"} {
		if bytes.HasPrefix(content, []byte(magic)) {
			return true
		}
	}
	return false
}
