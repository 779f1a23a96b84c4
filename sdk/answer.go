package sdk

import (
	"errors"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/jsonedit"
)

// answer is what the plugin has said about one request.
type answer struct {
	// spoke is set along with any other field.
	spoke    bool
	denials  []denial
	warnings []string
	audit    []annotation
	edits    []jsonedit.Edit
	fault    error
	// fitEdits is set by the first edit, so that a plugin which makes none does
	// not link the code that applies them.
	fitEdits func(*Request)
}

type denial struct {
	path    Path
	message string
}

type annotation struct{ key, value string }

// Deny refuses the request because of a field; path may be empty. Say what is
// wrong and how to fix it. Deny returns, so that one answer names every offender.
func (r *Request) Deny(path Path, message string) {
	r.spoke, r.denials = true, append(r.denials, denial{path, message})
}

// Denied reports whether the plugin has denied this request so far.
func (r *Request) Denied() bool { return len(r.denials) > 0 }

// Warn tells the requester something without refusing. kubectl prints it.
func (r *Request) Warn(message string) { r.spoke, r.warnings = true, append(r.warnings, message) }

// Audit adds an annotation to the API server's audit log, under the policy's
// name. A key's last value counts.
func (r *Request) Audit(key, value string) {
	for i := range r.audit {
		if r.audit[i].key == key {
			r.audit[i].value = value
			return
		}
	}
	r.spoke, r.audit = true, append(r.audit, annotation{key, value})
}

// Fail says that the plugin could not decide. All else that it says is dropped,
// and the policy's failurePolicy decides. The first error counts.
func (r *Request) Fail(err error) {
	if err == nil {
		err = errors.New("the plugin called Fail with a nil error")
	}
	if r.fault == nil {
		r.spoke, r.fault = true, err
	}
}

// Err returns why the request has failed, through Fail, a lookup or an edit;
// else nil. Only a plugin with side effects needs to check it.
func (r *Request) Err() error { return r.fault }

// LogLevel is the severity of a log line.
type LogLevel uint32

// The levels of Log.
const (
	LogDebug = LogLevel(abi.Debug)
	LogInfo  = LogLevel(abi.Info)
	LogWarn  = LogLevel(abi.Warn)
	LogError = LogLevel(abi.Error)
)

// Log writes to usher's log, under the policy's name. Keep secrets out of it.
// Passing the host's limit, by default 64 KiB a call, fails the request.
func (r *Request) Log(level LogLevel, message string) { r.host.Log(abi.LogLevel(level), message) }

func (a *answer) appendTo(out []byte) []byte {
	if a.fault != nil {
		return appendError(out, a.fault.Error())
	}
	out = append(out, '{')
	if len(a.denials) > 0 {
		out = openArray(out, "denials")
		for _, d := range a.denials {
			out = appendText(append(separate(out), '{'), "path", string(d.path))
			out = append(appendText(out, "message", d.message), '}')
		}
		out = append(out, ']')
	}
	if len(a.warnings) > 0 {
		out = appendStrings(appendKey(out, "warnings"), a.warnings)
	}
	if len(a.audit) > 0 {
		out = append(appendKey(out, "audit"), '{')
		for _, note := range a.audit {
			out = appendText(out, note.key, note.value)
		}
		out = append(out, '}')
	}
	if len(a.edits) > 0 {
		out = openArray(out, "edits")
		for _, edit := range a.edits {
			out = appendText(append(separate(out), '{'), "op", string(edit.Op))
			out = appendText(out, "path", string(edit.Path))
			if edit.Op != jsonedit.Remove {
				out = append(appendKey(out, "value"), edit.Value...)
			}
			out = append(out, '}')
		}
		out = append(out, ']')
	}
	return append(out, '}')
}
