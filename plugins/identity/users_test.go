package identity

import (
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func mapping(name, identity, user string) string {
	return manifest(userGroup, "UserIdentityMapping", name, fmt.Sprintf("identity: {name: %q}, user: {name: %q}", identity, user))
}

func TestUsersAndIdentities(t *testing.T) {
	user := func(name, fields string) string { return manifest(userGroup, "User", name, fields) }
	identity := func(name, fields string) string { return manifest(userGroup, "Identity", name, fields) }
	dev, ops := user("dev", "identities: ['ldap:1']"), user("ops", "")
	mapped, free := identity("ldap:1", "user: {name: dev}"), identity("ldap:2", "")
	const taken = `Identity "ldap:1" already maps to User "dev", and can map to only one; remove that mapping first`
	run(t, []check{
		{name: "a user with its own identity", state: says(dev, mapped), object: dev},
		{name: "an address as a name", object: user("dev@example.com", "")},
		{name: "an encoded name", object: user("b64:YTpi", "")},
		{name: "a slash", object: user("a/b", ""), want: says(`metadata.name: "a/b" may not hold "/", ":" or "%"`)},
		{name: "a colon", object: user("a:b", ""), want: says(`metadata.name: "a:b" may not hold "/", ":" or "%"`)},
		{name: "a percent sign, as a warning", settings: `{"names":"warn"}`, object: user("a%b", ""), want: says(`warning: metadata.name: "a%b" may not hold "/", ":" or "%"`)},
		{name: "the name for oneself", object: user("~", ""), want: says(`metadata.name: "~" is reserved`)},
		{name: "a bad name that was there before", old: user("a:b", ""), object: user("a:b", "fullName: A")},
		{name: "a malformed identity", object: user("dev", "identities: [ldap, 7]"), want: says(
			`identities[0]: "ldap" must be PROVIDER:USER, with no "/" or "%"`, "identities[1]: must be of type string, not number")},
		{name: "another's identity", state: says(mapped), object: user("ops", "identities: ['ldap:1']"), want: says("identities[0]: " + taken)},
		{name: "an identity that another User lists", state: says(dev), object: user("ops", "identities: ['ldap:1']"), want: says("identities[0]: " + taken)},
		{name: "another's identity, unchecked", settings: `{"mappings":"off"}`, state: says(mapped), object: user("ops", "identities: ['ldap:1']")},

		{name: "an identity", object: identity("ldap:cn=a:b", "providerName: ldap, providerUserName: 'cn=a:b', user: {name: dev}")},
		{name: "an identity under another name", object: identity("dev", "providerName: ldap, providerUserName: dev"),
			want: says(`metadata.name: must be "ldap:dev", which is providerName:providerUserName`)},
		{name: "an identity with no provider", object: identity("ldap:dev", ""), want: says("providerName: is required", "providerUserName: is required")},
		{name: "a provider with a colon", object: identity("a:b:c", "providerName: 'a:b', providerUserName: c"), want: says(`providerName: "a:b" may not hold "/", ":" or "%"`)},
		{name: "an identity of a bad user", object: identity("a:b", "providerName: a, providerUserName: b, user: {name: x/y}"), want: says(`user.name: "x/y" may not hold "/", ":" or "%"`)},

		{name: "a mapping", state: says(ops, free), object: mapping("ldap:2", "ldap:2", "ops")},
		{name: "a mapping under another name", state: says(ops, free), object: mapping("ops", "ldap:2", "ops"), want: says(`metadata.name: must be "ldap:2", the name of its Identity`)},
		{name: "an empty mapping", object: mapping("x", "", ""), want: says("identity.name: is required", "user.name: is required")},
		{name: "a second mapping", state: says(ops, mapped), object: mapping("ldap:1", "ldap:1", "ops"), want: says("identity.name: " + taken)},
		{name: "a mapping that moves", state: says(dev, ops, mapped), old: mapping("ldap:1", "ldap:1", "dev"), object: mapping("ldap:1", "ldap:1", "ops")},
		{name: "a mapping of nothing", object: mapping("ldap:2", "ldap:2", "ops"), want: says(
			`warning: identity.name: Identity "ldap:2" does not exist; create it first`, `warning: user.name: User "ops" does not exist; create it first`)},
	})
}

func TestGroups(t *testing.T) {
	group := func(name, users string) string { return manifest(userGroup, "Group", name, "users: "+users) }
	run(t, []check{
		{name: "users who have not logged in yet", object: group("team", "[dev, ops]")},
		{name: "a system name", object: group("system:masters", "[dev]"), want: says(`metadata.name: "system:masters" may not hold "/", ":" or "%"`)},
		{name: "impossible members", object: group("team", "['', a/b]"), want: says(
			`warning: users[0]: "" cannot be a User: the name may not be empty`, `warning: users[1]: "a/b" cannot be a User: the name may not hold "/", ":" or "%"`)},
		{name: "an impossible member that only moved", old: group("team", "[a/b]"), object: group("team", "[dev, a/b]")},
		{name: "a nested group", state: says(group("ops", "[]")), object: group("team", "[ops]"),
			want: says(`warning: users[0]: "ops" is a Group, and groups do not nest; list its users instead`)},
		{name: "a user with a group's name", state: says(group("ops", "[]"), manifest(userGroup, "User", "ops", "")), object: group("team", "[ops]")},
		{name: "users that are no list", settings: `{"groupMembers":"deny"}`, object: group("team", "dev"), want: says("users: must be of type array, not string")},
	})
}

func TestWarningsAreBoundedAndHideNoDenial(t *testing.T) {
	module := load(t, admission.Environment{State: admissiontest.State(t, manifest(userGroup, "Identity", "ldap:1", "user: {name: dev}"))}, `{"names":"warn"}`)
	object := manifest(userGroup, "User", "ops", "identities: ["+strings.Repeat("bad,", 3*mostFindings)+" 'ldap:1']")
	resp, _ := admissiontest.Admit(t, module, admission.Validate, admissiontest.Case{Object: object}.Request(t))
	if len(resp.Warnings) != mostFindings || len(resp.Denials) != 1 {
		t.Errorf("got %d warnings and %d denials", len(resp.Warnings), len(resp.Denials))
	}
}
