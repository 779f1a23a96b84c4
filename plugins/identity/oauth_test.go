package identity

import "testing"

const notAbsolute = "must be an absolute URI, such as https://app.example/callback"

func TestClients(t *testing.T) {
	client := func(fields string) string { return manifest(oauthGroup, "OAuthClient", "app", fields) }
	run(t, []check{
		{name: "a whole client", object: client("redirectURIs: ['https://a.example/cb', 'com.example.app:/cb'], grantMethod: prompt, accessTokenMaxAgeSeconds: 60, accessTokenInactivityTimeoutSeconds: 300")},
		{name: "the server's defaults", object: client("accessTokenMaxAgeSeconds: null")},
		{name: "tokens that never expire", object: client("grantMethod: auto, accessTokenMaxAgeSeconds: 0")},
		{name: "bad URIs", object: client("redirectURIs: [/cb, 'https://', 'https://a.example/#x', '%zz']"), want: says(
			"redirectURIs[0]: "+notAbsolute, "redirectURIs[1]: "+notAbsolute,
			"redirectURIs[2]: may not have a fragment; remove the part from # on", "redirectURIs[3]: "+notAbsolute)},
		{name: "a second bad URI", old: client("redirectURIs: [/a]"), object: client("redirectURIs: [/a, /b]"), want: says("redirectURIs[1]: " + notAbsolute)},
		{name: "an unknown grant method", object: client("grantMethod: deny"), want: says(`grantMethod: is "deny"; it must be auto or prompt`)},
		{name: "bad lifetimes", object: client("accessTokenMaxAgeSeconds: -1, accessTokenInactivityTimeoutSeconds: 299"), want: says(
			"accessTokenMaxAgeSeconds: is -1; it must be a whole number of seconds from 1 up, or 0 for no limit",
			"accessTokenInactivityTimeoutSeconds: is 299; it must be a whole number of seconds from 300 up, or 0 for no limit")},
		{name: "unchecked", settings: `{"oauthClients":"off"}`, object: client("grantMethod: deny")},
	})
}

func TestTokens(t *testing.T) {
	const (
		ofAccount = "userName: dev, clientName: 'system:serviceaccount:ci:jenkins', "
		limit     = "a service account may ask only for user:info, user:check-access and role:ROLE:ci"
	)
	token := func(fields string) string { return manifest(oauthGroup, "OAuthAccessToken", "the-token", fields) }
	authorization := func(name string) string {
		return manifest(oauthGroup, "OAuthClientAuthorization", name, "userName: dev, clientName: app, scopes: ['user:full']")
	}
	run(t, []check{
		{name: "a token", object: token("userName: dev, clientName: app, scopes: ['user:full', 'role:edit:*'], expiresIn: 86400, redirectURI: 'https://a.example'")},
		{name: "no owner", object: token(""), want: says("userName: is required", "clientName: is required")},
		{name: "bad fields", object: manifest(oauthGroup, "OAuthAuthorizeToken", "the-token", "userName: dev, clientName: app, scopes: ['user:all', 'role:edit'], expiresIn: -5, redirectURI: cb"), want: says(
			`scopes[0]: scope "user:all" is unknown; use user:full, user:info, user:check-access, user:list-scoped-projects, user:list-projects or role:ROLE:NAMESPACE`,
			`scopes[1]: scope "role:edit" is malformed; write role:ROLE:NAMESPACE[:!]`,
			"expiresIn: is -5; it must be a whole number of seconds from 1 up, or 0 for no limit", "redirectURI: "+notAbsolute)},
		{name: "an account's scopes", object: token(ofAccount + "scopes: ['user:info', 'user:check-access', 'role:edit:ci', 'role:admin:ci:!']")},
		{name: "scopes too wide for an account", object: token(ofAccount + "scopes: ['user:full', 'role:edit:shop', 'role:edit:*']"), want: says(
			`scopes[0]: "user:full" is too wide; `+limit, `scopes[1]: "role:edit:shop" is too wide; `+limit, `scopes[2]: "role:edit:*" is too wide; `+limit)},
		{name: "an account with no scopes", object: token(ofAccount), want: says("scopes: is empty, which sets no limit; " + limit)},
		{name: "an authorization", object: authorization("dev:app")},
		{name: "an authorization under another name", object: authorization("app"), want: says(`metadata.name: must be "dev:app", which is userName:clientName`)},
	})
}
