package stage

import (
	"embed"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/manetd/manetd/internal/web"
	"github.com/manetd/manetd/testbed/movement"
)

//go:embed assets
var assets embed.FS

type action struct {
	Node, Other int
	X, Y        float64
}

// Handler serves the stage's page, which borrows the status page's parts, and each node's own page at /n5/.
func (s *Stage) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", http.FileServerFS(web.Assets))
	for path, file := range map[string]string{"/{$}": "stage.html", "/stage.js": "stage.js", "/stage.css": "stage.css"} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, assets, "assets/"+file) })
	}
	for _, node := range s.lab.Nodes {
		mux.Handle(fmt.Sprintf("/%s/", node.Name), http.StripPrefix("/"+node.Name, node.Page()))
	}
	mux.HandleFunc("GET /scene", func(w http.ResponseWriter, r *http.Request) { web.WriteJSON(w, s.scene(r.Context())) })
	for path, do := range map[string]func(*http.Request, action) error{
		"/move":  func(_ *http.Request, a action) error { return s.Move(a.Node, movement.Point{X: a.X, Y: a.Y}) },
		"/link":  func(_ *http.Request, a action) error { return s.ToggleLink(a.Node, a.Other) },
		"/power": func(r *http.Request, a action) error { return s.ToggleNode(r.Context(), a.Node) },
		"/reset": func(r *http.Request, _ action) error { return s.Reset(r.Context()) },
	} {
		mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
			var a action
			err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1024)).Decode(&a)
			if err == nil {
				err = do(r, a)
			}
			if err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
			}
		})
	}
	return web.Guard(mux)
}
