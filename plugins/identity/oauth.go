package identity

import (
	"net/url"
	"strings"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/oauthscope"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// minInactivitySeconds is the shortest inactivity timeout that OpenShift takes.
const minInactivitySeconds = 300

// checkRedirectURI does not quote the URI, which may hold a password.
func (in *inspection) checkRedirectURI(check admission.Severity, text string, field jsontree.Value) {
	uri, err := url.Parse(text)
	switch {
	case err != nil || !uri.IsAbs() || uri.Hostname() == "" && (uri.Scheme == "http" || uri.Scheme == "https"):
		in.report(check, field, "must be an absolute URI, such as https://app.example/callback")
	case strings.Contains(text, "#"):
		in.report(check, field, "may not have a fragment; remove the part from # on")
	}
}

// checkSeconds accepts nothing, 0, or a whole number that is at least least.
func (in *inspection) checkSeconds(check admission.Severity, field jsontree.Value, least int64) {
	if seconds, whole := field.IntOK(); field.Exists() && (!whole || seconds != 0 && seconds < least) {
		in.report(check, field, "is %.40s; it must be a whole number of seconds from %d up, or 0 for no limit", field.Raw(), least)
	}
}

func (in *inspection) client(object jsontree.Value) {
	check := in.OAuthClients
	for uri, field := range in.texts(check, object.Get("redirectURIs")) {
		in.checkRedirectURI(check, uri, field)
	}
	if method := object.Get("grantMethod"); in.hasKind(check, method, jsontree.String) && !method.Is("") && !method.Is("auto") && !method.Is("prompt") {
		in.report(check, method, "is %.40q; it must be auto or prompt", method.String())
	}
	in.checkSeconds(check, object.Get("accessTokenMaxAgeSeconds"), 1)
	in.checkSeconds(check, object.Get("accessTokenInactivityTimeoutSeconds"), minInactivitySeconds)
}

func (in *inspection) authorization(object jsontree.Value) {
	user, client := in.checkGrant(object)
	if name := object.At("metadata", "name"); user != "" && client != "" && !name.Is(user+":"+client) {
		in.report(in.Tokens, name, "must be %.200q, which is userName:clientName", user+":"+client)
	}
}

// token never mentions the object's name, which may be the token itself.
func (in *inspection) token(object jsontree.Value) {
	in.checkGrant(object)
	in.checkSeconds(in.Tokens, object.Get("expiresIn"), 1)
	if uri := object.Get("redirectURI"); in.hasKind(in.Tokens, uri, jsontree.String) && !uri.Is("") {
		in.checkRedirectURI(in.Tokens, uri.String(), uri)
	}
}

// checkGrant checks who gives which scopes to which client.
func (in *inspection) checkGrant(object jsontree.Value) (user, client string) {
	user, client = in.required(in.Tokens, object.Get("userName")), in.required(in.Tokens, object.Get("clientName"))
	namespace, _, isAccount := admission.User{Name: client}.ServiceAccount()
	const accountScopes = "a service account may ask only for user:info, user:check-access and role:ROLE:%s"
	scopes := object.Get("scopes")
	if isAccount && scopes.Len() == 0 {
		in.report(in.Tokens, scopes, "is empty, which sets no limit; "+accountScopes, namespace)
	}
	for text, field := range in.texts(in.Tokens, scopes) {
		scope, err := oauthscope.Parse(text)
		if err != nil {
			in.report(in.Tokens, field, "%v", err)
		} else if isAccount && scope.User != oauthscope.Info && scope.User != oauthscope.CheckAccess && scope.Namespace != namespace {
			in.report(in.Tokens, field, "%.100q is too wide; "+accountScopes, text, namespace)
		}
	}
	return user, client
}
