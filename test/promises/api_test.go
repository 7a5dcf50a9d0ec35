package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	// So that a change to the API is not hidden by a cached result.
	"github.com/ecnquic/ecnquic/internal/testkit/promise"
	_ "github.com/ecnquic/ecnquic/testbed/link"
	_ "github.com/ecnquic/ecnquic/transport/h3"
	_ "github.com/ecnquic/ecnquic/transport/media"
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

func TestExportedAPIIsKept(t *testing.T) {
	var public []string
	for path, name := range list(t, "{{.Name}}", module+"...") {
		if name != "main" && !strings.Contains(path, "/internal/") && !strings.HasPrefix(path, module+"test/") {
			public = append(public, path)
		}
	}
	exports := list(t, "{{.Export}}", append([]string{"-export", "-deps"}, public...)...)
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	var lines []string
	for _, path := range public {
		pkg, err := packages.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				lines = append(lines, describe(strings.TrimPrefix(path, module)+"."+name, object)...)
			}
		}
	}
	promise.Keep(t, "go.txt", lines)
}

// Renaming a parameter breaks nobody.
var (
	parameterName = regexp.MustCompile(`([(]|, )\w+ `)
	loneResult    = regexp.MustCompile(`\) \(([^,()]+)\)`)
)

func spell(t types.Type) string {
	unnamed := parameterName.ReplaceAllString(types.TypeString(t, (*types.Package).Name), "$1")
	return loneResult.ReplaceAllString(unnamed, ") $1")
}

// describe gives each field and method a line, so that adding one is no break.
// An interface has one line, because adding to it is.
func describe(name string, object types.Object) (lines []string) {
	if constant, ok := object.(*types.Const); ok {
		return []string{fmt.Sprintf("%s %s = %s", name, spell(object.Type()), constant.Val())}
	}
	if _, ok := object.(*types.TypeName); !ok {
		return []string{name + " " + spell(object.Type())}
	}
	if fields, ok := object.Type().Underlying().(*types.Struct); ok {
		lines = append(lines, name+" type struct")
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, name+"."+field.Name()+" "+spell(field.Type()))
			}
		}
	} else {
		lines = append(lines, name+" type "+spell(object.Type().Underlying()))
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, name+"."+method.Obj().Name()+" method "+spell(method.Type()))
		}
	}
	return lines
}

func TestImportsRunOneWay(t *testing.T) {
	const quicGo, tool = "github.com/quic-go/quic-go", "cmd/ecnperf/internal/"
	dependencies := list(t, `{{join .Deps " "}}`, module+"...")
	for pkg, banned := range map[string][]string{
		"ecn":             {"github.com", "golang.org"},
		"cc":              {quicGo, module + "ecnsock", "golang.org"},
		"ecnsock":         {quicGo, module + "cc"},
		"testbed/link":    {quicGo, module + "cc"},
		"transport":       {module + "testbed", module + "cmd", quicGo + "/http3"},
		"transport/media": {module + "testbed", module + "cmd", quicGo + "/http3"},
		tool + "result":   {quicGo, tool + "session", tool + "render"},
		tool + "render":   {quicGo, tool + "session"},
		tool + "session":  {tool + "render", tool + "measure", tool + "diagnose"},
		tool + "measure":  {tool + "render", tool + "diagnose", tool + "lab"},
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
