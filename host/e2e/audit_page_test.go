package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// hostileText tries to leave an attribute, an element, a script and a comment.
const hostileText = `"'></option></pre></script>--><img src=/x onerror=document.title=1><script>document.title=2</script>`

type browserStep = chromedp.Action[chromedp.Void]

func hostileAuditPage(t *testing.T) string {
	hostile := harness.Must(json.Marshal(hostileText))(t)
	const pod = `{"apiVersion":"v1","kind":"Pod","metadata":{"name":%s,"namespace":%q},"spec":{"serviceAccountName":%s,` +
		`"containers":[{"name":"app","image":"app","securityContext":{"capabilities":{"add":[%s]}}}]}}`
	objects := []string{
		fmt.Sprintf(pod, hostile, "shop", hostile, hostile),
		fmt.Sprintf(pod, `"web"`, "shop", `"web"`, hostile),
		fmt.Sprintf(pod, `"clock"`, "lab", `"clock"`, `"SYS_TIME"`),
		`{"apiVersion":"rbac.authorization.k8s.io/v1","kind":"ClusterRole","metadata":{"name":"all"},"rules":[{"apiGroups":[""],"resources":["pods"],"verbs":["*"]}]}`,
	}
	file := filepath.Join(t.TempDir(), "<b>objects.json")
	harness.Check(t, os.WriteFile(file, []byte(`{"apiVersion":"v1","kind":"List","items":[`+strings.Join(objects, ",")+`]}`), 0o600))
	result := harness.Run(t, "audit", "-o", "html", file)
	if result.Code != 1 {
		t.Fatalf("exit status %d: %s", result.Code, result.Stderr)
	}
	return result.Stdout
}

func startChromium(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("chromium is not on PATH")
	}
	harness.Check(t, err)
	// The default options already switch off background networking, sync and the like.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func TestAuditPageInABrowser(t *testing.T) {
	browser, page := startChromium(t), hostileAuditPage(t)
	var fetches atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			fmt.Fprint(w, page)
		} else if r.URL.Path != "/favicon.ico" {
			fetches.Add(1)
		}
	}))
	defer server.Close()

	expect := func(expression, want string, first ...browserStep) {
		t.Helper()
		harness.Check(t, chromedp.Do(browser, first...))
		if got := harness.Must(chromedp.Run(browser, chromedp.Evaluate[string]("String("+expression+")")))(t); got != want {
			t.Errorf("%s is %q, want %q", expression, got, want)
		}
	}
	visible := func(rows string) string {
		return `[...document.querySelectorAll("` + rows + `")].filter(row => row.checkVisibility()).map(row => row.dataset.namespace)`
	}
	click := func(selector string) browserStep { return chromedp.Click(chromedp.CSS(selector)) }

	expect(`document.title.startsWith("usher audit of ") && document.title.endsWith("<b>objects.json")`, "true", chromedp.Navigate(server.URL))
	expect(`[document.scripts.length, document.images.length]`, "1,0")
	expect(`document.querySelector(".finding[data-namespace=shop] .name").textContent`, "shop / "+hostileText)
	expect(`document.querySelector(".grant[data-namespace=shop] .name").textContent`, "shop / "+hostileText)
	expect(`document.documentElement.scrollWidth <= innerWidth`, "true")

	// The chart is drawn to scale: three findings of scc to one of rbac.
	expect(`(([a, b]) => Math.round(a.getBBox().width / b.getBBox().width))(document.querySelectorAll(".chart rect"))`, "3")
	expect(`getComputedStyle(document.querySelector("rect.fail")).fill != getComputedStyle(document.querySelector("rect.warn")).fill`, "true")

	expect(visible(".finding"), "lab,shop,shop,(cluster)")
	expect(visible(".finding"), "shop,shop", click(".bar[data-value=shop]"))
	expect(visible(".grant"), "shop,shop")
	expect(`document.getElementById("shown").textContent`, "2 of 4")
	expect(`document.getElementById("none").checkVisibility()`, "true", chromedp.SendKeys(chromedp.CSS("#search"), "sys_time"))
	expect(visible(".finding"), "lab", click(".bar[data-value=shop]"))
	expect(visible(".row"), "(cluster)", click("button[type=reset]"), chromedp.SendKeys(chromedp.CSS("#result"), "w"))
	expect(`document.querySelector(".finding[open] li").checkVisibility()`, "true", click(".finding:not([hidden]) summary"))
	if count := fetches.Load(); count > 0 {
		t.Errorf("the page fetched %d more files", count)
	}
}
