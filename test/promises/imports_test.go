package promises

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	// So that a change to the imports is not hidden by a cached result.
	_ "github.com/ecnquic/ecnquic/testbed/link"
	_ "github.com/ecnquic/ecnquic/transport/h3"
	_ "github.com/ecnquic/ecnquic/transport/media"
	_ "github.com/ecnquic/ecnquic/transport/tunnel"
)

const module = "github.com/ecnquic/ecnquic/"

// list returns, for each package that go list names, the value of a template.
func list(t *testing.T, template string, args ...string) map[string]string {
	t.Helper()
	out, err := exec.Command("go", slices.Concat([]string{"list", "-f", "{{.ImportPath}}\t" + template}, args)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		values[path] = value
	}
	return values
}

func TestImportsRunOneWay(t *testing.T) {
	const quicGo, tool = "github.com/quic-go/quic-go", "cmd/ecnperf/internal/"
	dependencies := list(t, `{{join .Deps " "}}`, module+"...")
	for pkg, banned := range map[string][]string{
		"ecn":              {"github.com", "golang.org"},
		"cc":               {quicGo, module + "ecnsock", "golang.org"},
		"ecnsock":          {quicGo, module + "cc"},
		"testbed/link":     {quicGo, module + "cc"},
		"transport":        {module + "testbed", module + "cmd", quicGo + "/http3"},
		"transport/media":  {module + "testbed", module + "cmd", quicGo + "/http3"},
		"transport/tunnel": {module + "testbed", module + "cmd", quicGo + "/http3"},
		tool + "result":    {quicGo, tool + "session", tool + "render"},
		tool + "render":    {quicGo, tool + "session"},
		tool + "session":   {tool + "render", tool + "measure", tool + "diagnose"},
		tool + "measure":   {tool + "render", tool + "diagnose", tool + "lab"},
	} {
		for dependency := range strings.FieldsSeq(dependencies[module+pkg]) {
			if slices.ContainsFunc(banned, func(prefix string) bool {
				return strings.HasPrefix(dependency, prefix) || strings.HasPrefix(dependency, module+prefix)
			}) {
				t.Errorf("%s depends on %s", pkg, dependency)
			}
		}
	}
}
