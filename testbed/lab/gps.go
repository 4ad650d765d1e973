package lab

import (
	"context"
	"fmt"
	"net"
	"time"

	"github.com/manetd/manetd/pkg/geocast"
)

// ServeGPS stands in for gpsd on a host, for a daemon with --gpsd. It reports where() twice a second, until ctx ends.
func (h *Host) ServeGPS(ctx context.Context, where func() geocast.Position) error {
	const gpsdPort = 2947
	listener, err := h.Listen(gpsdPort)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	report := func(conn net.Conn) {
		defer conn.Close()
		for err := error(nil); err == nil && ctx.Err() == nil; time.Sleep(500 * time.Millisecond) {
			lat, lon := where().Degrees()
			_, err = fmt.Fprintf(conn, `{"class":"TPV","mode":2,"lat":%.7f,"lon":%.7f}`+"\n", lat, lon)
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go report(conn)
		}
	}()
	return nil
}
