package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/powerring/powerring/peer"
	"github.com/powerring/powerring/trust"
)

func loadDescription(t *testing.T) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData(description)
	require.NoError(t, err)
	require.NoError(t, doc.Validate(t.Context()))
	return doc
}

// operations are keyed like "GET /v1/top".
func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			all[method+" "+path] = operation
		}
	}
	return all
}

func TestTheDescriptionHasExactlyTheRoutesTheirParametersAndTheirAccess(t *testing.T) {
	type shape struct {
		params []string
		access access
	}
	served, described := map[string]shape{}, map[string]shape{}
	for _, r := range new(service).routes() {
		path := strings.NewReplacer("{$}", "", "...", "").Replace(r.path)
		served[r.method+" "+path] = shape{slices.Sorted(slices.Values(r.params)), r.access}
	}
	for line, operation := range operations(loadDescription(t)) {
		var s shape
		for _, p := range operation.Parameters {
			if p.Value.In == openapi3.ParameterInQuery && p.Value.Name != "timeout" {
				s.params = append(s.params, p.Value.Name)
			}
		}
		slices.Sort(s.params)
		if operation.Security != nil {
			s.access = []access{anyone, tokenHolders, pageUsers}[len(*operation.Security)]
		}
		described[line] = s
	}
	require.Equal(t, served, described)
}

func TestTheDescriptionHasExactlyTheFieldsOfEachType(t *testing.T) {
	schemas := loadDescription(t).Components.Schemas
	for name, goType := range map[string]reflect.Type{
		"Status": reflect.TypeFor[peer.Status](), "Ring": reflect.TypeFor[peer.Ring](), "Ranking": reflect.TypeFor[trust.Ranking](),
		"Standing": reflect.TypeFor[peer.Standing](), "Charter": reflect.TypeFor[peer.Charter](), "Amendment": reflect.TypeFor[peer.Amendment](),
		"Audit": reflect.TypeFor[trust.Audit](), "Export": reflect.TypeFor[Export](), "Aggregate": reflect.TypeFor[peer.Aggregate](),
		"Delivery": reflect.TypeFor[Delivery](), "Event": reflect.TypeFor[Event](), "Found": reflect.TypeFor[peer.Found](),
		"Sent": reflect.TypeFor[Sent](), "Bandwidth": reflect.TypeFor[Bandwidth](),
	} {
		expectFields(t, name, goType, schemas[name].Value)
	}
}

func expectFields(t *testing.T, path string, goType reflect.Type, schema *openapi3.Schema) {
	t.Helper()
	switch {
	case goType.Kind() == reflect.Pointer:
		expectFields(t, path, goType.Elem(), schema)
	case goType.Kind() == reflect.Map:
		expectFields(t, path, goType.Elem(), schema.AdditionalProperties.Schema.Value)
	case schema.Items != nil:
		expectFields(t, path, goType.Elem(), schema.Items.Value)
	case goType.Kind() == reflect.Struct && schema.Format != "date-time":
		fields := map[string]reflect.Type{}
		for _, field := range reflect.VisibleFields(goType) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
				fields[name] = field.Type
			}
		}
		require.Equal(t, slices.Sorted(maps.Keys(fields)), slices.Sorted(maps.Keys(schema.Properties)), path)
		for name, field := range fields {
			expectFields(t, path+"."+name, field, schema.Properties[name].Value)
		}
	}
}

func TestEveryOperationAnswersAsDescribed(t *testing.T) {
	client, access := serve(t)
	submit(t, client, []trust.Rating{{Rater: "alice", Subject: "bob", Value: 5}, {Rater: "bob", Subject: "eve", Value: -1}})
	status, err := client.Status(t.Context())
	require.NoError(t, err)
	all := operations(loadDescription(t))
	const receive = "GET /v1/streams/{source}/{name}"
	all[receive].Parameters[0].Value.Example = status.ID
	for _, line := range slices.Sorted(maps.Keys(all)) {
		// Once bare, once with each switch, and once with the wrong token.
		switches := []string{""}
		for _, p := range all[line].Parameters {
			if p.Value.Schema.Value.Type.Is("boolean") {
				switches = append(switches, p.Value.Name)
			}
		}
		for _, name := range switches {
			_, err := client.Wait(t.Context())
			require.NoError(t, err)
			request := exampleRequest(t, access.URL, line, all[line], name)
			request.Header.Set("Authorization", "Bearer "+access.Token)
			var sender errgroup.Group
			switch line {
			case receive:
				sender.Go(func() error {
					_, err := client.SendStream(t.Context(), "nightly", 1e3, strings.NewReader(strings.Repeat("x", 1500)))
					return err
				})
			case "DELETE /v1/streams/{name}":
				content, feed := io.Pipe()
				sender.Go(func() error {
					if _, err := client.SendStream(t.Context(), "nightly", 1e3, content); err == nil {
						return errors.New("the stream was not stopped")
					}
					return feed.Close()
				})
				_, err := feed.Write([]byte("open"))
				require.NoError(t, err)
			}
			require.Equal(t, http.StatusOK, expectAsDescribed(t, client, all[line], request), "%s %s", line, name)
			require.NoError(t, sender.Wait())
		}
		expectAsDescribed(t, client, all[line], exampleRequest(t, access.URL, line, all[line], ""))
	}
}

func exampleRequest(t *testing.T, base, line string, operation *openapi3.Operation, switchedOn string) *http.Request {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	query := url.Values{}
	for _, p := range operation.Parameters {
		switch name, example := p.Value.Name, p.Value.Example; {
		case p.Value.In == openapi3.ParameterInPath:
			path = strings.Replace(path, "{"+name+"}", fmt.Sprint(example), 1)
		case name == switchedOn:
			query.Set(name, "true")
		case example != nil:
			query.Set(name, fmt.Sprint(example))
		}
	}
	var body bytes.Buffer
	if operation.RequestBody != nil {
		for _, content := range operation.RequestBody.Value.Content { // there is one
			require.NoError(t, json.NewEncoder(&body).Encode(content.Example))
		}
	}
	request, err := http.NewRequestWithContext(t.Context(), method, base+path+"?"+query.Encode(), &body)
	require.NoError(t, err)
	return request
}

func expectAsDescribed(t *testing.T, client *Client, operation *openapi3.Operation, request *http.Request) (status int) {
	t.Helper()
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { require.NoError(t, response.Body.Close()) }()
	described := operation.Responses.Status(response.StatusCode)
	if described == nil {
		described = operation.Responses.Default()
	}
	require.NotNil(t, described, request.URL)
	mediaType, _, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
	require.NoError(t, err)
	content := described.Value.Content[mediaType]
	require.NotNil(t, content, "%s gives %s", request.URL, mediaType)
	if content.Schema == nil {
		_, err := io.Copy(io.Discard, response.Body)
		require.NoError(t, err)
		return response.StatusCode
	}
	if request.URL.Path == "/v1/events" {
		_, err := client.Broadcast(t.Context(), "", []byte{0xff})
		require.NoError(t, err)
	}
	var first map[string]any // of a stream, its first line
	require.NoError(t, json.NewDecoder(response.Body).Decode(&first))
	require.NoError(t, content.Schema.Value.VisitJSON(first), request.URL)
	require.Subset(t, slices.Collect(maps.Keys(content.Schema.Value.Properties)), slices.Collect(maps.Keys(first)), request.URL)
	return response.StatusCode
}

func TestTheDescriptionHasNoMergeKeys(t *testing.T) {
	require.NotRegexp(t, `<<\s*:`, string(description), "YAML 1.2 has none, so its readers would drop those fields")
}
