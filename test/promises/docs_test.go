package promises

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	return string(text)
}

// scripts/check-install builds that program from outside the module.
func TestTheTutorialShowsItsProgramWhole(t *testing.T) {
	if !strings.Contains(read(t, "../../docs/tutorial.md"), read(t, "../../examples/tutorial/main.go")) {
		t.Error("docs/tutorial.md and examples/tutorial/main.go differ")
	}
}

func TestExamplesImportNothingInternal(t *testing.T) {
	files, err := filepath.Glob("../../examples/*/*.go")
	testkit.Check(t, err)
	for _, file := range append(files, "../../testbed/link/example_test.go") {
		if text := read(t, file); strings.Contains(text, module+"internal") || strings.Contains(text, module+"test/") {
			t.Error(file, "cannot be copied")
		}
	}
}

func anchorsOf(page string) (anchors []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	for _, pattern := range []string{"../../*.md", "../../docs/*.md", "../../contrib/*/*.md", "../../examples/*/*.md"} {
		pages, err := filepath.Glob(pattern)
		testkit.Check(t, err)
		for _, page := range pages {
			for _, link := range regexp.MustCompile(`\]\(([^:#) ]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(read(t, page), -1) {
				target := page
				if link[1] != "" {
					target = filepath.Join(filepath.Dir(page), link[1])
				}
				if _, err := os.Stat(target); err != nil || link[2] != "" && !slices.Contains(anchorsOf(read(t, target)), link[2]) {
					t.Errorf("%s: %s", page, link[0])
				}
			}
		}
	}
}
