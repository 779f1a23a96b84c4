package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	codeSpan     = regexp.MustCompile("`[^`\n]*`")
	link         = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading      = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func TestRelativeLinksLeadSomewhere(t *testing.T) {
	for _, broken := range brokenLinks(t, os.DirFS("..")) {
		t.Error(broken)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	got := brokenLinks(t, fstest.MapFS{
		"README.md": {Data: []byte("[ok](docs) [ok](docs/a.md#under---flag) [ok](docs/a.md#twice-1) [ok](https://a.example)\n" +
			"`f[T](x)` [`bad`](gone.md) [bad](docs/a.md#comment)")},
		"docs/a.md": {Data: []byte("# Under `--flag`\n## Twice\n## Twice\n```sh\n# comment [no](link)\n```\n" +
			"[ok](#twice) [ok](../README.md) [bad](#thrice)")},
	})
	if want := []string{"README.md: docs/a.md#comment", "README.md: gone.md", "docs/a.md: #thrice"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// brokenLinks returns "page: target" for each link to a missing file or heading.
func brokenLinks(t *testing.T, root fs.FS) (broken []string) {
	pages := readPages(t, root)
	for page, text := range pages {
		for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(text, ""), -1) {
			if strings.Contains(match[1], ":") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(root, target); err != nil || anchor != "" && !anchors(pages[target])[anchor] {
				broken = append(broken, page+": "+match[1])
			}
		}
	}
	slices.Sort(broken)
	return broken
}

// readPages returns the text of each Markdown file, less its code blocks.
func readPages(t *testing.T, root fs.FS) map[string]string {
	pages := map[string]string{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		text, err := fs.ReadFile(root, name)
		pages[name] = codeBlock.ReplaceAllString(string(text), "")
		return err
	})
	if err != nil || pages["README.md"] == "" {
		t.Fatalf("the README was not read: %v", err)
	}
	return pages
}

// anchors names a page's headings as GitHub does.
func anchors(text string) map[string]bool {
	names := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		first := strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		name := first
		for n := 1; names[name]; n++ {
			name = first + "-" + strconv.Itoa(n)
		}
		names[name] = true
	}
	return names
}
