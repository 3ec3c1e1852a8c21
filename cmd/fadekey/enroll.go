package main

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

type enrollCommand struct {
	*console
	enroll.Enroller
	serverStore, export, connect, listen string
	imports                              []string
}

type enrollResult struct {
	Enrolled []string        `json:"enrolled"`
	PUF      *enroll.Verdict `json:"puf"` // null on the server's side
	Refusal  *string         `json:"refusal"`
}

func newEnrollCommand(con *console) *cobra.Command {
	e := &enrollCommand{console: con}
	cmd := &cobra.Command{
		Use:   "enroll --store FILE ...",
		Short: "Enrol a device with a server",
		Long: `Enrol a device (Alice) with a server (Bob). --store names this side's store.

The device gives --id and --puf, and one of --server-store, --export and --connect.
The server gives --import or --listen. The exported file and the link carry secrets
in the clear: use a medium that you trust, such as scp or an ssh tunnel.

A file is imported only once. A revoked ID is enrolled again by --server-store, by a
file exported since the revocation, or with --reinstate ID on the server; --listen
with --force takes any revoked ID.`,
		Example: `  # both on one machine
  fadekey enroll --id sensor-1 --puf sim:1 --store alice.db --server-store bob.db
  # by a file
  fadekey enroll --id sensor-1 --puf dumps/chip-a --store alice.db --export sensor-1.enrol
  fadekey enroll --store bob.db --import sensor-1.enrol
  # over a trusted link
  fadekey enroll --store bob.db --listen 7310
  fadekey enroll --id sensor-1 --puf serial:/dev/ttyACM0 --store alice.db --connect 7310`,
	}
	f := cmd.Flags()
	f.StringVar(&e.ID, "id", "", "the device's `ID`")
	f.StringVar(&e.Server, "server-id", enroll.DefaultServer, "the server's `ID`")
	f.StringVar(&e.serverStore, "server-store", "", "device: enrol into the server's store `FILE` on this machine")
	f.StringVar(&e.export, "export", "", "device: write a `FILE` to carry to the server")
	f.StringVar(&e.connect, "connect", "", "device: enrol with the server at `[HOST:]PORT`")
	f.StringArrayVar(&e.imports, "import", nil, "server: enrol the device of an exported `FILE`; more files may follow")
	f.StringVar(&e.listen, "listen", "", "server: enrol one device that connects to `[HOST:]PORT`; the host defaults to loopback")
	f.StringArrayVar(&e.Reinstate, "reinstate", nil, "server: let the revoked `ID` enrol again, with new credentials")
	s := addExtractorSettings(cmd)
	s.flag("store", "auth.store", "this side's store `FILE`")
	s.flag("puf", "auth.puf", "the device's `PUF`: sim:SEED, serial:PORT, a folder of dumps or a table")
	s.flag("emergency", "auth.emergency", "`N` emergency credentials")
	ways := []string{"server-store", "export", "connect", "import", "listen"}
	cmd.MarkFlagsOneRequired(ways...)
	cmd.MarkFlagsMutuallyExclusive(ways...)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		e.Config, e.Force = cfg.Auth, con.force
		if len(args) > 0 && e.imports == nil {
			return usagef("unexpected argument %q", args[0])
		}
		if e.Config.Store == "" {
			return usagef("--store is needed")
		}
		if err := auth.CheckID(e.Server); err != nil {
			return usagef("--server-id: %v", err)
		}
		e.imports = append(e.imports, args...)
		result := enrollResult{Enrolled: []string{}}
		if len(e.imports) > 0 || e.listen != "" {
			err = e.server(cmd.Context(), &result)
		} else {
			err = e.device(cmd.Context(), &result)
		}
		return e.report(result, err)
	}
	return cmd
}

func (e *enrollCommand) server(ctx context.Context, result *enrollResult) error {
	if e.ID != "" {
		return usagef("--id is for the device's side")
	}
	if e.listen == "" {
		ids, err := e.Import(e.imports)
		result.Enrolled = append(result.Enrolled, ids...)
		if len(ids) > 0 {
			e.notef("delete the imported files: they hold credentials")
		}
		return err
	}
	id, err := e.Listen(ctx, enrolAddress(e.listen), func(addr net.Addr) {
		if tcp, ok := addr.(*net.TCPAddr); ok && !tcp.IP.IsLoopback() {
			e.warn("whoever reaches this address can enrol, and whoever hears the link learns the credentials")
		}
		e.notef("waiting for one device on %s", addr)
	})
	if err == nil {
		result.Enrolled = []string{id}
	}
	return err
}

func (e *enrollCommand) device(ctx context.Context, result *enrollResult) (err error) {
	switch other := e.serverStore + e.export; {
	case e.ID == "" || e.Config.PUF == "":
		return usagef("the device's side needs --id and --puf")
	case auth.CheckID(e.ID) != nil:
		return usagef("--id: %v", auth.CheckID(e.ID))
	case e.Reinstate != nil && e.serverStore == "":
		return usagef("--reinstate is for the server's side")
	case other+e.connect == "":
		return usagef("a file name or address is empty")
	case filepath.Clean(other) == filepath.Clean(e.Config.Store):
		return usagef("%s is named twice; the device's store needs a file of its own", other)
	}
	// With --server-store a duplicate ID is the better reason, and is found before the store is touched.
	if e.serverStore == "" {
		if err := errors.Join(store.CheckNewWallet(e.Config.Store, e.Force), outfile.Check(e.export, e.Force)); err != nil {
			return err
		}
	}
	e.PUF, err = enroll.Measure(ctx, e.Config)
	verdict, err := enroll.Judge(e.PUF, err)
	if err != nil {
		return err
	}
	if result.PUF, result.Refusal = &verdict, verdict.Refusal; verdict.Readings == 1 && e.Config.PUFNoise == 0 {
		e.warn("one distinct reading cannot show the PUF's noise, so 10% is assumed; --noise sets it")
	}
	if result.Refusal != nil {
		return nil
	}
	if verdict.Kept {
		e.warn("the first release chose this chip's cells, and they are kept so that nothing new is revealed; " +
			"the secret bits hold only if it enrolled the chip once. Always enrol it over this store")
	}
	defer clear(e.PUF.Word)
	switch {
	case e.serverStore != "":
		err = e.Local(e.serverStore)
	case e.connect != "":
		err = e.Connect(ctx, enrolAddress(e.connect))
	default:
		if err = e.Export(e.export); err == nil {
			e.notef("carry %s to the server, in secret, for 'fadekey enroll --import'", e.export)
		}
	}
	if err == nil {
		result.Enrolled = []string{e.ID}
	}
	return err
}

func (e *enrollCommand) report(result enrollResult, err error) error {
	if auth.Refused(err) {
		result.Refusal = new(e.advise(err))
	} else if err != nil {
		return err
	}
	err = e.print(result, func(t *table) {
		if result.PUF != nil {
			verdictRows(t, *result.PUF)
		}
		for _, id := range result.Enrolled {
			t.rowf("enrolled\t%s", id)
		}
	})
	if err == nil && result.Refusal != nil {
		e.notef("not enrolled: %s", *result.Refusal)
		return errRefused
	}
	return err
}

// advise adds the cure to a refusal, or to each of several.
func (e *enrollCommand) advise(err error) string {
	if several, ok := err.(interface{ Unwrap() []error }); ok && len(e.imports) > 0 {
		var lines []string
		for _, one := range several.Unwrap() {
			lines = append(lines, e.advise(one))
		}
		return strings.Join(lines, "\n")
	}
	cure := ""
	switch {
	case errors.Is(err, auth.ErrEnrolmentUsed):
		cure = "; delete the file, and export a new one if the device needs it"
	case errors.Is(err, auth.ErrDuplicateID):
		cure = "; choose another, or run 'fadekey devices revoke' first"
	case errors.Is(err, auth.ErrRevokedID) && e.listen == "":
		cure = ", and the file is not known to be newer; export a new one, or add --reinstate ID if you trust this one"
	case errors.Is(err, auth.ErrRevokedID):
		cure = "; add --reinstate ID to enrol it again"
	}
	return err.Error() + cure
}

// enrolAddress puts a bare port on loopback.
func enrolAddress(address string) string {
	if port := strings.TrimPrefix(address, ":"); !strings.Contains(port, ":") {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}
