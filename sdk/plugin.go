package sdk

import (
	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Plugin is what a module declares and does. It needs a name and at least one
// of Mutate and Validate.
type Plugin struct {
	Name        string
	Description string
	// Rules select the requests to see, unless the policy has rules of its own.
	Rules []Rule

	// Settings are all that a policy's spec.settings may hold.
	Settings []Setting
	// Configure runs once the settings are stored, before any request. Its error
	// stops the policy from loading. It may be nil.
	Configure func() error

	// Reads are the kinds that the plugin looks up, and CanI says that it asks the
	// authorizer. They state a need; the policy must still grant it.
	Reads []Kind
	CanI  bool

	// Mutate may edit the object, and may deny. It can be called again with its
	// own result, and must then change nothing.
	Mutate func(*Request)
	// Validate judges the object once every mutator has run.
	Validate func(*Request)
}

// Kind names a type of object, as a manifest does.
type Kind struct{ APIVersion, Kind string }

var registered *Plugin

// Register makes p the module's one plugin. Call it from init, because a Wasm
// module's main never runs.
func Register(p Plugin) {
	if registered != nil {
		panic("sdk: a module holds one plugin, and " + registered.Name + " is registered already")
	}
	registered = &p
}

// setUp handles the operations that come once, before any request.
func (p *Plugin) setUp(out []byte, op abi.Op, input Value) []byte {
	if p == nil {
		return appendError(out, "no plugin is registered: call sdk.Register from func init, not from func main")
	}
	switch op {
	case abi.Describe:
		return p.describe(out)
	case abi.Configure:
		if err := p.configure(input); err != nil {
			return appendError(out, err.Error())
		}
		return out
	}
	return appendError(out, "the host asked for an operation that this SDK does not know; rebuild the plugin with a newer one")
}

func (p *Plugin) describe(out []byte) []byte {
	if problem := p.problem(); problem != "" {
		return appendError(out, "sdk.Plugin "+problem)
	}
	out = jsontree.AppendString(append(out, `{"name":`...), p.Name)
	out = appendText(out, "description", p.Description)
	out = appendFlag(out, "mutates", p.Mutate != nil)
	out = appendFlag(out, "validates", p.Validate != nil)
	out = appendFlag(out, "canI", p.CanI)

	out = openArray(out, "rules")
	for i := range p.Rules {
		out = p.Rules[i].appendTo(separate(out))
	}
	out = openArray(append(out, ']'), "reads")
	for _, kind := range p.Reads {
		out = append(kind.open(separate(out)), '}')
	}
	out = openArray(append(out, ']'), "settings")
	for _, s := range p.Settings {
		out = appendText(append(separate(out), '{'), "name", s.Name)
		out = appendText(appendText(out, "type", s.Type), "description", s.Description)
		out = append(appendFlag(out, "required", s.Required), '}')
	}
	return append(out, "]}"...)
}

// problem says what is wrong with the declaration, if anything.
func (p *Plugin) problem() string {
	switch {
	case p.Name == "":
		return "needs a Name"
	case p.Mutate == nil && p.Validate == nil:
		return "needs Mutate or Validate"
	}
	for _, rule := range p.Rules {
		if len(rule.Resources) == 0 {
			return "has a rule with no Resources"
		}
	}
	for i, s := range p.Settings {
		if s.Name == "" || s.Store == nil {
			return "has a setting with no Name or no Store"
		}
		if findSetting(p.Settings[:i], s.Name) {
			return "declares the setting " + s.Name + " twice"
		}
	}
	return ""
}

// open starts a JSON object that names the kind.
func (k Kind) open(out []byte) []byte {
	return appendText(appendText(append(out, '{'), "apiVersion", k.APIVersion), "kind", k.Kind)
}
