package result

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/test/testkit/promise"
)

// samples returns a file of each format that a release has written. They are never edited.
func samples(tb testing.TB) map[string][]byte {
	paths, err := filepath.Glob("testdata/schema*/*")
	if len(paths) < 5 {
		tb.Fatal(paths, err)
	}
	files := map[string][]byte{}
	for _, path := range paths {
		files[path], err = os.ReadFile(path)
		testkit.Check(tb, err)
	}
	return files
}

func loadOne(r io.Reader) (Saved, error) {
	runs, err := Load(r)
	if len(runs) != 1 {
		return Saved{}, cmp.Or(err, fmt.Errorf("%d runs", len(runs)))
	}
	return runs[0], nil
}

func sample(t *testing.T, name string) []byte {
	t.Helper()
	data := samples(t)[filepath.Join("testdata", "schema1", name)]
	_, err := loadOne(bytes.NewReader(data))
	testkit.Check(t, err)
	return data
}

// write saves a result again, in the form that it came in.
func write(t *testing.T, saved Saved, asStream bool) []byte {
	var out bytes.Buffer
	switch r := saved.Result; {
	case saved.Lab != nil:
		testkit.Check(t, WriteJSON(&out, saved.Lab))
	case saved.Probe != nil:
		testkit.Check(t, WriteJSON(&out, saved.Probe))
	case asStream:
		replay(t, r, NewJSONStream(&out))
	default:
		replay(t, r, NewJSON(&out))
	}
	return out.Bytes()
}

func replay(t *testing.T, r *Result, w Writer) {
	if r.Test != nil {
		w.Start(*r.Test)
	}
	for _, in := range r.Intervals {
		w.Interval(in)
	}
	testkit.Check(t, w.End(r.Outcome))
}

func tokens(data []byte) (list []json.Token) {
	for decoder := json.NewDecoder(bytes.NewReader(data)); ; {
		token, err := decoder.Token()
		if err != nil {
			return list
		}
		list = append(list, token)
	}
}

func TestSavedResultsOpenWhole(t *testing.T) {
	for path, data := range samples(t) {
		saved, err := loadOne(bytes.NewReader(data))
		testkit.Check(t, err)
		// A later release may write more keys between the old ones.
		old := tokens(data)
		for _, token := range tokens(write(t, saved, strings.HasSuffix(path, ".jsonl"))) {
			if len(old) > 0 && token == old[0] {
				old = old[1:]
			}
		}
		if len(old) > 0 {
			t.Errorf("%s: lost %v", path, old[0])
		}
	}
}

func TestResultsOpenHoweverTheyWereSaved(t *testing.T) {
	for path, data := range samples(t) {
		want, _ := loadOne(bytes.NewReader(data))
		for _, e := range []encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM,
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
			unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		} {
			encoded, err := e.NewEncoder().Bytes(bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")))
			testkit.Check(t, err)
			if got, err := loadOne(bytes.NewReader(encoded)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s in %v: %v", path, e, err)
			}
		}
	}
}

func TestEveryTruncationIsNamed(t *testing.T) {
	for _, name := range []string{"stream.jsonl", "probe.json"} {
		data := sample(t, name)
		for size := 1; size < len(bytes.TrimSpace(data)); size++ {
			saved, err := loadOne(bytes.NewReader(data[:size]))
			if lines := bytes.Count(data[:size+1], []byte("\n")); name == "stream.jsonl" && lines > 0 {
				if err != nil || len(saved.Result.Intervals) != lines-1 || !strings.HasPrefix(saved.Notes[0], "partial") {
					t.Fatalf("%d bytes of the stream: %+v, %v", size, saved, err)
				}
			} else if !errors.Is(err, ErrTruncated) {
				t.Fatalf("%d bytes of %s: %v", size, name, err)
			}
		}
	}
}

func TestUnknownEventsAreNamed(t *testing.T) {
	data := sample(t, "stream.jsonl")
	saved, err := loadOne(bytes.NewReader(bytes.Replace(data, []byte(`"interval"`), []byte(`"intervall"`), 1)))
	if err != nil || len(saved.Notes) != 1 || saved.Notes[0] != `skipped 1 event of the unknown kind "intervall"` || saved.Result.Summary == nil {
		t.Errorf("%+v, %v", saved, err)
	}
}

func TestOtherBadFilesAreNamed(t *testing.T) {
	good := sample(t, "client.json")
	for content, want := range map[string]string{
		"":                                     "empty",
		"Connected to 127.0.0.1":               "not an ecnperf result: it is not valid JSON",
		`{"start": {}, "end": {}}`:             `not an ecnperf result: it has no "schema"`,
		`[1]`:                                  "not an ecnperf result: it has a JSON array",
		`{"schema":1,"summary":{"bytes":"x"}}`: `the key "bytes" cannot hold a JSON string`,
		`{"schema":2}`:                         "use a newer one",
		"iperf3: error - the server is busy":   "iperf3 failed: the server is busy",
	} {
		_, err := loadOne(strings.NewReader(content))
		testkit.WantError(t, err, want)
	}
	if _, err := load(bytes.NewReader(good), int64(len(good))-1); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a byte over the limit: %v", err)
	}
}

func TestAFileOfEmptyEntriesIsRefusedInLittleMemory(t *testing.T) {
	const entries = 1 << 20
	list := func(element string) string { return "[" + strings.Repeat(element+",", entries) + element + "]" }
	for name, content := range map[string]string{
		"intervals":       `{"schema":1,"summary":{},"intervals":` + list("{}") + "}",
		"null intervals":  `{"schema":1,"summary":{},"intervals":` + list("null") + "}",
		"flows":           `{"schema":1,"summary":{},"flows":` + list("0") + "}",
		"runs":            `{"schema":1,"runs":` + list("{}") + "}",
		"iperf3's":        `{"start":{"version":"3"},"intervals":` + list("{}") + "}",
		"in a stream":     `{"schema":1,"event":"interval","data":{"flows":` + list("{}") + "}}",
		"whole documents": strings.Repeat("{}", entries),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(strings.NewReader(content))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, errHollow) || used > 60*uint64(len(content)) {
			t.Errorf("%s: %d bytes allocated for a file of %d: %v", name, used, len(content), err)
		}
	}
}

func TestTheShortestRealIntervalsOpenInAnyNumber(t *testing.T) {
	const intervals = 4 * spareEntries
	var file bytes.Buffer
	replay(t, &Result{Test: &Test{Protocol: Perf, Direction: Reverse}, Intervals: make([]Interval, intervals), Outcome: Outcome{Summary: new(Summary)}}, NewJSON(&file))
	file.WriteString(strings.Repeat("log\n", intervals))
	if saved, err := loadOne(&file); err != nil || len(saved.Result.Intervals) != intervals {
		t.Error(err)
	}
}

func TestJSONKeysAreKept(t *testing.T) {
	var lines []string
	var walk func(path string, t reflect.Type)
	walk = func(path string, t reflect.Type) {
		switch {
		case t.Kind() == reflect.Pointer:
			walk(path, t.Elem())
		case t.Kind() == reflect.Slice:
			walk(path+"[]", t.Elem())
		case t.Kind() != reflect.Struct || t.Implements(reflect.TypeFor[json.Marshaler]()):
			lines = append(lines, path+" "+t.Kind().String())
		default:
			for field := range t.Fields() {
				key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if key != "-" {
					walk(strings.TrimSuffix(path+"."+key, "."), field.Type)
				}
			}
		}
	}
	walk("client", reflect.TypeFor[Result]())
	walk("lab", reflect.TypeFor[Lab]())
	walk("probe", reflect.TypeFor[Probe]())
	walk("trace", reflect.TypeFor[Trace]())
	promise.Keep(t, "json.txt", lines)
}

func TestSeriesJoinsIntervalsAndLosesNoCount(t *testing.T) {
	const count = 10*maxPoints + 1
	var series Series
	for i := range count {
		series.Interval(Interval{Start: Seconds(i), End: Seconds(i + 1), Reading: Reading{Counts: Counts{Bytes: 1000, Goodput: 8000, CEMarks: 1}}})
	}
	var (
		marks uint64
		end   Seconds
	)
	kept := series.Result(Outcome{}).Intervals
	for _, in := range kept {
		if in.Start != end || in.Goodput != 8000 {
			t.Fatalf("after %v s: %+v", end, in)
		}
		marks, end = marks+in.CEMarks, in.End
	}
	if len(kept) > maxPoints || marks != count || end != count {
		t.Errorf("%d intervals hold %d marks and end at %v", len(kept), marks, end)
	}
}
