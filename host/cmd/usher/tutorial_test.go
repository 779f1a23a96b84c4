package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// tutorialStep is a command and the output that the page shows, where "..."
// stands for any text within a line.
type tutorialStep struct{ command, output string }

var tutorialBlock = regexp.MustCompile("(?ms)^```(\\w*)(?: title=\"(.*?)\")?\n(.*?)^```$")

// tutorialSteps reads console blocks as commands, and titled blocks as files to write.
func tutorialSteps(t *testing.T, page string) []tutorialStep {
	var steps []tutorialStep
	for _, block := range tutorialBlock.FindAllStringSubmatch(page, -1) {
		switch language, file, body := block[1], block[2], block[3]; {
		case file != "":
			steps = append(steps, tutorialStep{command: "cat > " + file + " <<'END'\n" + body + "END"})
		case language == "console":
			for _, shown := range strings.Split("\n"+body, "\n$ ")[1:] {
				command, output, _ := strings.Cut(shown, "\n")
				steps = append(steps, tutorialStep{command, strings.TrimSpace(output)})
			}
		default:
			t.Fatalf("nothing would test this block:\n%s", block[0])
		}
	}
	return steps
}

// TestTutorial follows the page in one shell, outside the checkout, with no
// network and no modules downloaded.
func TestTutorial(t *testing.T) {
	t.Parallel()
	steps := tutorialSteps(t, string(readFile(t, filepath.Join(repository, "docs", "tutorial.md"))))
	var script strings.Builder
	for _, step := range steps {
		fmt.Fprintf(&script, "%s\nstatus=$?; printf '\\037%%d\\036' $status; (exit $status)\n", step.command)
	}
	shell := exec.CommandContext(t.Context(), "sh", "-c", script.String())
	shell.Dir = t.TempDir()
	shell.Env = append(shell.Environ(), "PATH="+filepath.Dir(binary)+string(os.PathListSeparator)+os.Getenv("PATH"),
		"GOPROXY=off", "GOMODCACHE="+t.TempDir(), "GOFLAGS=", "CGO_ENABLED=0")
	transcript, _ := shell.CombinedOutput() // each step's status is checked below
	results := strings.Split(string(transcript), "\x1e")
	if len(steps) == 0 || len(results) != len(steps)+1 {
		t.Fatalf("the page has %d steps, and the shell gave:\n%s", len(steps), transcript)
	}
	for i, step := range steps {
		output, status, _ := strings.Cut(results[i], "\x1f")
		shown := regexp.MustCompile(`\A` + strings.ReplaceAll(regexp.QuoteMeta(step.output), `\.\.\.`, ".*") + `\z`)
		statusShown := i+1 < len(steps) && steps[i+1].command == "echo $?"
		if !shown.MatchString(strings.TrimSpace(output)) || status != "0" && !statusShown {
			t.Errorf("$ %s\nexits with %s and prints:\n%s\nbut the page shows:\n%s", step.command, status, output, step.output)
		}
	}
}
