package loader

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/manifest"
	"github.com/usher-admission/usher/host/internal/policy"
)

// FileSet keeps an engine's policies in step with their files.
type FileSet struct {
	Loader *Loader
	Env    admission.Environment
	Engine *engine.Engine
	Paths  []string
	// Prepare, if set, is called with each new set of policies before it serves.
	Prepare func(context.Context, []*engine.Policy)

	// moduleStamps tells, by policy name, what each loaded module's file was like.
	moduleStamps map[string]string
	// moduleFiles are those of the latest definitions, loaded or not.
	moduleFiles []string
	seen        string
}

// Load reads the files for the first time. Any bad one is an error.
func (f *FileSet) Load(ctx context.Context) error {
	policyStamp := Stamp(f.Paths...)
	definitions, err := policy.ReadFiles(f.Paths)
	if err != nil {
		return err
	}
	return f.replace(ctx, policyStamp, definitions)
}

// Watch reloads whenever a policy or module file changes, until ctx ends. What
// cannot be loaded is reported, and its last good version goes on serving.
func (f *FileSet) Watch(ctx context.Context, report func(error)) {
	for AwaitChange(ctx, f.seen, func() string { return Stamp(f.Paths...) + Stamp(f.moduleFiles...) }) {
		policyStamp := Stamp(f.Paths...)
		definitions, readErr := policy.ReadFiles(f.Paths)
		if readErr != nil {
			definitions = f.salvage()
		}
		report(errors.Join(readErr, f.replace(ctx, policyStamp, definitions)))
	}
}

// salvage returns the definitions in the files that can still be read, and keeps
// every other policy as it is: with a file unreadable, nobody can tell that a
// policy was meant to go.
func (f *FileSet) salvage() []*policy.Policy {
	var definitions []*policy.Policy
	position := map[string]int{}
	for _, p := range f.Engine.Policies() {
		position[p.Name] = len(definitions)
		definitions = append(definitions, p.Definition)
	}
	files, _ := manifest.Files(f.Paths)
	for _, file := range files {
		found, _ := policy.ReadFiles([]string{file.Path})
		for _, definition := range found {
			if at, known := position[definition.Name]; !known {
				position[definition.Name] = len(definitions)
				definitions = append(definitions, definition)
			} else if definitions[at].Origin.File == definition.Origin.File {
				definitions[at] = definition
			}
		}
	}
	return definitions
}

func (f *FileSet) replace(ctx context.Context, policyStamp string, definitions []*policy.Policy) error {
	old := map[string]*engine.Policy{}
	for _, p := range f.Engine.Policies() {
		old[p.Name] = p
	}
	var next []*engine.Policy
	var changed []*policy.Policy
	stamps, moduleStamp := map[string]string{}, ""
	f.moduleFiles = nil
	for _, definition := range definitions {
		if file := f.Loader.ModuleFile(definition); file != "" {
			stamps[definition.Name] = file + "\n" + Stamp(file)
			if !slices.Contains(f.moduleFiles, file) {
				f.moduleFiles, moduleStamp = append(f.moduleFiles, file), moduleStamp+stamps[definition.Name][len(file)+1:]
			}
		}
		if p := old[definition.Name]; p != nil && p.Err == nil && stamps[p.Name] == f.moduleStamps[p.Name] &&
			reflect.DeepEqual(p.Definition.Spec, definition.Spec) {
			next = append(next, p)
			delete(old, p.Name)
		} else {
			changed = append(changed, definition)
		}
	}
	f.seen = policyStamp + moduleStamp

	loaded := f.Loader.LoadAll(ctx, f.Env, changed)
	for _, p := range loaded {
		if good := old[p.Name]; p.Err != nil && good != nil && good.Err == nil {
			p.Close()
			delete(old, p.Name)
			p, stamps[p.Name] = good, f.moduleStamps[p.Name]
		}
		next = append(next, p)
	}
	if f.Prepare != nil {
		f.Prepare(ctx, next)
	}
	f.moduleStamps = stamps
	f.Engine.Swap(next)
	for _, p := range old {
		p.Close()
	}
	return Errors(loaded)
}
