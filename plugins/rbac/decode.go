package rbac

import (
	"fmt"
	"net/http"

	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/host/admission"
)

// decodeBoth returns a request's object and its old one, either of which may be
// zero. It denies a malformed object, which only a file can hold. A malformed old
// one counts as empty, so that it can be mended.
func decodeBoth[T any](req *admission.Request, resp *admission.Response) (object, old T, ok bool) {
	if req.Object.Exists() {
		if err := json.UnmarshalCaseSensitivePreserveInts(req.Object.Raw(), &object); err != nil {
			resp.Code = http.StatusBadRequest
			resp.Deny("", fmt.Sprintf("the %s is malformed: %v", req.Kind.Kind, err))
			return object, old, false
		}
	}
	if req.OldObject.Exists() && json.UnmarshalCaseSensitivePreserveInts(req.OldObject.Raw(), &old) != nil {
		old = *new(T)
	}
	return object, old, true
}
