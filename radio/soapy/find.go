package soapy

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
	"unsafe"
)

// localSearches find radios on USB or PCI without sending anything to the network.
var localSearches = []string{
	"driver=hackrf", "driver=rtlsdr", "driver=airspy", "driver=airspyhf", "driver=bladerf", "driver=lime",
	"driver=miri", "driver=sdrplay", "driver=xtrx", "driver=uhd,type=b200",
}

var errNotFound = errors.New("no device found: check that it is plugged in, that no other program or the kernel's TV driver holds it, and that you may use USB devices")

// A Found is a device that discovery reported.
type Found struct {
	Driver, Label, Serial string
	Args                  string // opens this device

	hidden bool // SoapySDR opens the first that a module lists, and that is another
}

// Find lists the devices that match args, such as "driver=hackrf". Unless args names a driver,
// it asks only drivers that do not search the network.
func Find(args string) ([]Found, error) {
	wanted, err := parseArgs(args)
	if err != nil {
		return nil, err
	}
	l, err := loadLibrary()
	if err != nil {
		return nil, err
	}
	return l.findLocal(wanted)
}

// FindEverywhere runs the discovery of every installed module, some of which broadcast.
func FindEverywhere() ([]Found, error) {
	l, err := loadLibrary()
	if err != nil {
		return nil, err
	}
	return l.find(kwargs{})
}

func (l *library) findLocal(wanted kwargs) ([]Found, error) {
	if wanted["driver"] != "" {
		return l.find(wanted)
	}
	var all []Found
	for _, search := range localSearches {
		args, _ := parseArgs(search) // well formed
		maps.Copy(args, wanted)
		found, err := l.find(args)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (l *library) find(wanted kwargs) ([]Found, error) {
	query := maps.Clone(wanted)
	if wanted["driver"] == hackRF {
		delete(query, "serial") // the module wants all 32 digits; its own label shows fewer
	}
	runtime.LockOSThread() // the text of an error is kept per thread
	defer runtime.UnlockOSThread()
	var n uintptr
	list := l.enumerate(query.String(), &n)
	if list == nil {
		return nil, l.failure("search for devices", l.lastStatus())
	}
	defer l.clearKwargs(list, n)
	var entries []kwargs
	for _, entry := range unsafe.Slice(list, n) {
		entries = append(entries, entry.copy())
	}
	return describe(wanted, entries), nil
}

// describe keeps each device that discovery reported once, if it is one that was wanted.
func describe(wanted kwargs, entries []kwargs) (found []Found) {
	for i, got := range entries {
		twin := func(other kwargs) bool { return samePluto(got, other) }
		switch uri := wanted["uri"]; {
		case wanted["driver"] == hackRF && !strings.HasSuffix(got["serial"], strings.ToLower(wanted["serial"])):
			continue
		case got["driver"] == pluto && uri != "" && got["uri"] != "" && got["uri"] != uri: // some modules list them all
			continue
		case uri == "" && slices.ContainsFunc(entries[:i], twin):
			continue
		}
		args := maps.Clone(wanted)
		for _, key := range []string{"driver", "serial", "remote", "remote:driver", "uri", "addr"} {
			if got[key] != "" && !strings.ContainsAny(got[key], ",=") {
				args[key] = got[key]
			}
		}
		found = append(found, Found{
			Driver: got["driver"], Label: got["label"], Serial: got["serial"], Args: args.String(),
			hidden: got["driver"] == pluto && wanted["uri"] != "" && got["uri"] != entries[0]["uri"] && !twin(entries[0]),
		})
	}
	return found
}

// samePluto reports whether two entries are one Pluto, by USB and by the network that runs over it.
func samePluto(a, b kwargs) bool {
	switch {
	case a["driver"] != pluto || b["driver"] != pluto:
		return false
	case a["serial"] != "" && b["serial"] != "":
		return a["serial"] == b["serial"]
	}
	usb := func(k kwargs) bool { return strings.HasPrefix(k["uri"], "usb:") }
	factoryAddress := func(k kwargs) bool { return k["uri"] == "ip:pluto.local" || k["uri"] == "ip:192.168.2.1" }
	return usb(a) && factoryAddress(b) || usb(b) && factoryAddress(a)
}

// acquire opens the one device that wanted describes. It tries a few times, because discovery
// in another process, such as a second node starting on this computer, holds each device briefly.
func (l *library) acquire(wanted kwargs) (found Found, handle deviceHandle, err error) {
	for try := range 4 {
		if try > 0 {
			time.Sleep(50*time.Millisecond + rand.N(200*time.Millisecond))
		}
		if found, err = l.choose(wanted); errors.Is(err, errNotFound) {
			continue
		} else if err != nil {
			break
		}
		if handle = l.make(found.Args); handle != 0 {
			break
		}
		err = l.failure("open the device", -1)
	}
	return found, handle, err
}

// choose returns the one device that wanted describes.
func (l *library) choose(wanted kwargs) (Found, error) {
	found, err := l.findLocal(wanted)
	driver := wanted["driver"]
	switch {
	case err != nil:
		return Found{}, err
	case len(found) > 1 && found[0].Args != found[1].Args:
		return Found{}, fmt.Errorf("%d devices match: choose one, as in soapy:%s ('fadekey radios' lists them)", len(found), found[0].Args)
	case len(found) > 0 && found[0].hidden:
		return Found{}, errors.New("its SoapySDR module ignores uri= and would open another Pluto: update the module, or unplug the other")
	case len(found) > 0:
		return found[0], nil
	case driver != "" && !l.hasModule(driver):
		return Found{}, fmt.Errorf("no device found, and no SoapySDR module seems to be for %q: install soapysdr%s-module-%s", driver, wantedABI, driver)
	}
	return Found{}, errNotFound
}

func (l *library) hasModule(driver string) bool {
	var n uintptr
	list := l.listModules(&n)
	return slices.ContainsFunc(l.takeStrings(list, n), func(path string) bool {
		return strings.Contains(strings.ToLower(filepath.Base(path)), driver)
	})
}

// kwargs are SoapySDR's key=value arguments.
type kwargs map[string]string

func parseArgs(text string) (kwargs, error) {
	args := kwargs{}
	for pair := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		key, value, ok := strings.Cut(pair, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		if !ok || key == "" || value == "" || strings.ContainsRune(pair, 0) {
			return nil, fmt.Errorf("%q is not of the form key=value, as in driver=hackrf", pair)
		}
		args[key] = value
	}
	return args, nil
}

func (k kwargs) String() string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(k)) {
		pairs = append(pairs, key+"="+k[key])
	}
	return strings.Join(pairs, ",")
}

// pop removes an argument that is meant for this package and not for the driver.
func (k kwargs) pop(key string) string {
	defer delete(k, key)
	return k[key]
}
