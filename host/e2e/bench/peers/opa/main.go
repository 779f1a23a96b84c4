// Command opa is the ten pod checks as one prepared Rego query, in embedded OPA.
package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net/http"
	"path/filepath"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	admissionv1 "k8s.io/api/admission/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

//go:embed checks.rego
var checks string

func main() {
	listen := flag.String("listen", "127.0.0.1:8443", "address to serve on")
	certDir := flag.String("cert-dir", "", "folder with tls.crt and tls.key")
	flag.Parse()
	query, err := rego.New(rego.Query("data.checks.deny"), rego.Module("checks.rego", checks)).PrepareForEval(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	http.HandleFunc("/validate", func(w http.ResponseWriter, r *http.Request) {
		response, err := evaluate(r, &query)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(admissionv1.AdmissionReview{
			TypeMeta: metav1.TypeMeta{APIVersion: "admission.k8s.io/v1", Kind: "AdmissionReview"}, Response: response,
		})
	})
	log.Fatal(http.ListenAndServeTLS(*listen, filepath.Join(*certDir, "tls.crt"), filepath.Join(*certDir, "tls.key"), nil))
}

var uidPath = ast.Ref{ast.StringTerm("request"), ast.StringTerm("uid")}

func evaluate(r *http.Request, query *rego.PreparedEvalQuery) (*admissionv1.AdmissionResponse, error) {
	input, err := ast.ValueFromReader(r.Body)
	if err != nil {
		return nil, err
	}
	found, err := input.Find(uidPath)
	if err != nil {
		return nil, err
	}
	results, err := query.Eval(r.Context(), rego.EvalParsedInput(input))
	if err != nil {
		return nil, err
	}
	uid, _ := found.(ast.String)
	problems, _ := results[0].Expressions[0].Value.([]any)
	response := &admissionv1.AdmissionResponse{UID: types.UID(uid), Allowed: len(problems) == 0}
	if !response.Allowed {
		response.Result = &metav1.Status{Code: http.StatusForbidden, Message: fmt.Sprint(problems)}
	}
	return response, nil
}
