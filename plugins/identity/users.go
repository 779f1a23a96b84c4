package identity

import (
	"slices"
	"strings"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

type userFields struct {
	Identities []string `json:"identities"`
}

type identityFields struct {
	User struct {
		Name string `json:"name"`
	} `json:"user"`
}

// nameProblem says why no User or Group can have a name, if none can.
func nameProblem(name string) string {
	switch {
	case name == "":
		return "may not be empty"
	case name == "." || name == ".." || name == "~":
		return "is reserved"
	case strings.ContainsAny(name, "/:%"):
		return `may not hold "/", ":" or "%"`
	}
	return ""
}

// userNameProblem allows the prefix under which OpenShift stores an encoded name.
func userNameProblem(name string) string { return nameProblem(strings.TrimPrefix(name, "b64:")) }

func (in *inspection) checkUserName(field jsontree.Value) {
	if name := in.required(in.Names, field); name != "" && userNameProblem(name) != "" {
		in.report(in.Names, field, "%.100q %s", name, userNameProblem(name))
	}
}

func (in *inspection) checkIdentityName(name string, field jsontree.Value) {
	if provider, user, _ := strings.Cut(name, ":"); provider == "" || user == "" || strings.ContainsAny(name, "/%") {
		in.report(in.Names, field, `%.100q must be PROVIDER:USER, with no "/" or "%%"`, name)
	}
}

func (in *inspection) user(object jsontree.Value) {
	name := object.At("metadata", "name")
	in.checkUserName(name)
	for identity, field := range in.texts(in.Names, object.Get("identities")) {
		in.checkIdentityName(identity, field)
		in.checkSingleOwner(identity, name.String(), field)
	}
}

// checkSingleOwner reports an identity that belongs to another user.
func (in *inspection) checkSingleOwner(identity, user string, field jsontree.Value) {
	if !in.Mappings.Enabled() {
		return
	}
	owner := decode[identityFields](in, in.fetch(identityKind, "", identity)).User.Name
	// A cluster records the mapping on both sides, but files may have only Users.
	if owner == "" && in.env.FileState {
		owners := in.identityOwners()[identity]
		if other := slices.IndexFunc(owners, func(name string) bool { return name != user }); other >= 0 {
			owner = owners[other]
		}
	}
	if owner != "" && owner != user {
		in.report(in.Mappings, field, "Identity %.100q already maps to User %.100q, and can map to only one; remove that mapping first", identity, owner)
	}
}

// identityOwners maps an identity to the Users that list it.
type identityOwners map[string][]string

func (in *inspection) identityOwners() identityOwners {
	users := in.list(userKind)
	owners, _ := admission.Derive(users, func() (identityOwners, error) {
		owners := identityOwners{}
		for _, object := range users.Items {
			// A malformed User owns nothing, and is reported when it is admitted.
			if user, err := admission.Decode[userFields](object); err == nil {
				for _, identity := range user.Identities {
					owners[identity] = append(owners[identity], object.Name)
				}
			}
		}
		return owners, nil
	})
	return owners
}

func (in *inspection) identity(object jsontree.Value) {
	provider, user := in.required(in.Names, object.Get("providerName")), in.required(in.Names, object.Get("providerUserName"))
	name := object.At("metadata", "name")
	switch {
	case provider == "" || user == "":
	case nameProblem(provider) != "":
		in.report(in.Names, object.Get("providerName"), "%.100q %s", provider, nameProblem(provider))
	case !name.Is(provider + ":" + user):
		in.report(in.Names, name, "must be %.200q, which is providerName:providerUserName", provider+":"+user)
	default:
		in.checkIdentityName(name.String(), name)
	}
	if mapped := object.At("user", "name"); mapped.Exists() && !mapped.Is("") {
		in.checkUserName(mapped)
	}
}

func (in *inspection) mapping(object jsontree.Value) {
	name, identityField, userField := object.At("metadata", "name"), object.At("identity", "name"), object.At("user", "name")
	identity, user := in.required(in.Names, identityField), userField.String()
	if identity != "" {
		in.checkIdentityName(identity, identityField)
		// OpenShift fills in a name that is left out.
		if name.String() != "" && !name.Is(identity) {
			in.report(in.Names, name, "must be %.200q, the name of its Identity", identity)
		}
	}
	in.checkUserName(userField)
	// Updating a mapping is the way to move an identity to another user.
	if in.req.Operation == admission.Create {
		in.checkSingleOwner(identity, user, identityField)
	}
	in.checkExists(identityKind, identityField)
	in.checkExists(userKind, userField)
}

func (in *inspection) checkExists(kind admission.Kind, field jsontree.Value) {
	if name := field.String(); name != "" && in.MissingReferences.Enabled() && in.fetch(kind, "", name) == nil {
		in.report(in.MissingReferences, field, "%s %.100q does not exist; create it first", kind.Kind, name)
	}
}

func (in *inspection) group(object jsontree.Value) {
	field := object.At("metadata", "name")
	name := in.required(in.Names, field)
	if name != "" && nameProblem(name) != "" {
		in.report(in.Names, field, "%.100q %s", name, nameProblem(name))
	}
	if !in.GroupMembers.Enabled() {
		return
	}
	groups := in.list(groupKind)
	for member, field := range in.texts(in.GroupMembers, object.Get("users")) {
		if problem := userNameProblem(member); problem != "" {
			in.report(in.GroupMembers, field, "%.100q cannot be a User: the name %s", member, problem)
		} else if member != name && groups.Find("", member) != nil && in.fetch(userKind, "", member) == nil {
			in.report(in.GroupMembers, field, "%.100q is a Group, and groups do not nest; list its users instead", member)
		}
	}
}
