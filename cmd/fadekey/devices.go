package main

import (
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

type deviceEntry struct {
	ID        string     `json:"id"`
	Enrolled  time.Time  `json:"enrolled"`
	LastSeen  *time.Time `json:"last_seen"`
	Revoked   *time.Time `json:"revoked"`
	Sessions  uint64     `json:"sessions"`
	Emergency int        `json:"emergency"`
}

func newDevicesCommand(con *console) *cobra.Command {
	cmd := devicesCommand(con, &cobra.Command{
		Use:     "devices --store FILE",
		Short:   "List and revoke the devices in a server's store",
		Long:    "List and revoke the devices in a server's store. Both work while Bob runs.",
		Example: "  fadekey devices --store bob.db\n  fadekey devices revoke sensor-1 --store bob.db",
		Args:    cobra.NoArgs,
	})
	cmd.AddCommand(devicesCommand(con, &cobra.Command{
		Use:     "list --store FILE",
		Short:   "List the devices",
		Example: "  fadekey devices list --store bob.db",
		Args:    cobra.NoArgs,
	}), devicesCommand(con, &cobra.Command{
		Use:     "revoke ID... --store FILE",
		Short:   "Erase the credentials of devices",
		Long:    "Erase the credentials of devices. A running Bob refuses them at once and ends their open\nsessions within seconds. Their enrolment files stay refused; 'fadekey enroll --help' says\nhow to enrol a revoked ID again.",
		Example: "  fadekey devices revoke sensor-1 --store bob.db",
		Args:    cobra.MinimumNArgs(1),
	}))
	return cmd
}

// devicesCommand makes cmd revoke the devices in its arguments and list them, or without any list all.
func devicesCommand(con *console, cmd *cobra.Command) *cobra.Command {
	s := addSettings(cmd)
	s.flag("store", "auth.store", "the server's store `FILE`")
	cmd.RunE = func(_ *cobra.Command, ids []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		if cfg.Auth.Store == "" {
			return usagef("--store is needed")
		}
		registry, err := store.OpenRegistry(cfg.Auth.Store)
		if err != nil {
			return err
		}
		if err := registry.Revoke(ids, time.Now()); err != nil {
			return err
		}
		devices := []deviceEntry{}
		err = registry.Each(func(r *auth.Record) {
			if len(ids) == 0 || slices.Contains(ids, r.ID) {
				devices = append(devices, deviceEntry{r.ID, r.Enrolled, timeOrNever(r.LastSeen), timeOrNever(r.Revoked), r.Sessions, r.Emergency()})
			}
		})
		if err != nil {
			return err
		}
		return con.print(map[string]any{"devices": devices}, func(t *table) { deviceRows(t, devices) })
	}
	return cmd
}

func timeOrNever(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

func deviceRows(t *table, devices []deviceEntry) {
	when := func(at *time.Time) string {
		if at == nil {
			return "-"
		}
		return at.Local().Format(time.DateTime)
	}
	t.rowf("id\tenrolled\tlast seen\tsessions\temergency\trevoked")
	for _, d := range devices {
		t.rowf("%s\t%s\t%s\t%d\t%d\t%s", d.ID, when(&d.Enrolled), when(d.LastSeen), d.Sessions, d.Emergency, when(d.Revoked))
	}
}
