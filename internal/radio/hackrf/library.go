package hackrf

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/radio/dynlib"
)

// libraryVariable names the shared library, where it is not in a usual place.
const libraryVariable = "FADEKEY_HACKRF_LIBRARY"

const (
	// The first release whose library sends only what it is given, and whose firmware sends zeros
	// when it has nothing else.
	safeRelease = "2022.09.1"
	safeUSBAPI  = 0x0106
)

var errNotFound = errors.New("no device found: check that it is plugged in, that no other program holds it, and that you may use USB devices")

// From libhackrf/hackrf.h.
type (
	handle uintptr

	cTransfer struct {
		_                         handle
		buffer                    *byte
		bufferLength, validLength int32
		rxContext, txContext      uintptr
	}
	cDeviceList struct {
		serials **byte
		_, _    uintptr
		count   int32
	}
)

// A library holds the functions of libhackrf that are used.
type library struct {
	init      func() int32
	release   func() string
	errorName func(code int32) string
	list      func() *cDeviceList
	freeList  func(*cDeviceList)
	openNth   func(list *cDeviceList, n int32, device *handle) int32
	close     func(handle) int32

	firmware func(d handle, text *byte, length uint8) int32
	usbAPI   func(d handle, version *uint16) int32

	setRate                    func(d handle, hz float64) int32
	setFrequency               func(d handle, hz uint64) int32
	setLNA, setVGA, setTxVGA   func(d handle, db uint32) int32
	setAmplifier, powerAntenna func(d handle, on bool) int32

	startRx, startTx, enableFlush func(d handle, callback, context uintptr) int32
	stopRx, stopTx                func(handle) int32

	onReceived, onHungry, onFlushed uintptr // callbacks, whose context is a key of streams
}

// CheckLibrary returns an error unless the installed libhackrf is safe to transmit through.
func CheckLibrary() error {
	_, err := loadLibrary()
	return err
}

var loadLibrary = sync.OnceValues(func() (*library, error) {
	names := map[string][]string{
		"darwin":  {"libhackrf.0.dylib", "/opt/homebrew/lib/libhackrf.dylib", "/usr/local/lib/libhackrf.dylib", "/opt/local/lib/libhackrf.dylib"},
		"windows": {"hackrf.dll", "hackrf-0.dll", "libhackrf.dll"},
	}[runtime.GOOS]
	if path := os.Getenv(libraryVariable); path != "" {
		names = []string{path}
	} else if names == nil {
		names = []string{"libhackrf.so.0", "libhackrf.so"}
	}
	for _, name := range names {
		if loaded, err := dynlib.Open(name); err == nil {
			return bind(loaded, name)
		} else if errors.Is(err, dynlib.ErrUnsupported) {
			return nil, err
		}
	}
	return nil, fmt.Errorf("%s was not found: install libhackrf %s or later (on Debian or Ubuntu, libhackrf0), or give its path in %s",
		names[0], safeRelease, libraryVariable)
})

func bind(loaded uintptr, name string) (*library, error) {
	l := new(library)
	if err := dynlib.BindAll(loaded, "hackrf_", map[string]any{"init": &l.init}); err != nil {
		return nil, fmt.Errorf("%s is not libhackrf: it %w", name, err)
	}
	// The flush came with the release that stopped transmitting from the receive buffers.
	if err := dynlib.BindAll(loaded, "hackrf_", map[string]any{"enable_tx_flush": &l.enableFlush}); err != nil {
		return nil, fmt.Errorf("%s %w, so it is of the kind that transmits what it last received, which gives the key away: "+
			"to transmit, install libhackrf %s or later", name, err, safeRelease)
	}
	err := dynlib.BindAll(loaded, "hackrf_", map[string]any{
		"library_release": &l.release, "error_name": &l.errorName,
		"device_list": &l.list, "device_list_free": &l.freeList, "device_list_open": &l.openNth, "close": &l.close,
		"version_string_read": &l.firmware, "usb_api_version_read": &l.usbAPI,
		"set_sample_rate": &l.setRate, "set_freq": &l.setFrequency,
		"set_lna_gain": &l.setLNA, "set_vga_gain": &l.setVGA, "set_txvga_gain": &l.setTxVGA,
		"set_amp_enable": &l.setAmplifier, "set_antenna_enable": &l.powerAntenna,
		"start_rx": &l.startRx, "start_tx": &l.startTx, "stop_rx": &l.stopRx, "stop_tx": &l.stopTx,
	})
	if err != nil {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	l.onReceived, l.onHungry, l.onFlushed = dynlib.Callback(onReceived), dynlib.Callback(onHungry), dynlib.Callback(onFlushed)
	return l, nil
}

// failure explains what a call returned; nil if it succeeded.
func (l *library) failure(what string, code int32) error {
	if code >= 0 {
		return nil
	}
	return fmt.Errorf("cannot %s: %s (has it been unplugged?)", what, l.errorName(code))
}

// acquire opens the one free HackRF whose serial number ends as given. It tries a few times,
// because a search in another process holds each device briefly.
func (l *library) acquire(serial string) (h handle, err error) {
	for try := range 4 {
		if try > 0 {
			time.Sleep(50*time.Millisecond + rand.N(200*time.Millisecond))
		}
		if h, err = l.openOnly(strings.ToLower(serial)); !errors.Is(err, errNotFound) {
			break
		}
	}
	return h, err
}

func (l *library) openOnly(suffix string) (handle, error) {
	if code := l.init(); code < 0 {
		return 0, fmt.Errorf("%w: %s", errNotFound, l.errorName(code))
	}
	list := l.list()
	if list == nil {
		return 0, errNotFound
	}
	defer l.freeList(list)
	var free []handle
	var example string
	for i, serial := range dynlib.Strings(list.serials, uintptr(max(list.count, 0))) {
		var h handle
		if strings.HasSuffix(strings.ToLower(serial), suffix) && l.openNth(list, int32(i), &h) == 0 {
			free, example = append(free, h), serial
		}
	}
	switch len(free) {
	case 0:
		return 0, errNotFound
	case 1:
		return free[0], nil
	}
	for _, h := range free {
		l.close(h)
	}
	return 0, fmt.Errorf("%d devices match: choose one, as in soapy:driver=hackrf,serial=%s ('fadekey radios' lists them)", len(free), example)
}

// FirmwareWarning is empty unless a firmware version, such as "2018.01.1", is known to be too old.
func FirmwareWarning(version string) string {
	if !strings.HasPrefix(version, "20") || version >= safeRelease {
		return ""
	}
	return oldFirmware(version)
}

func oldFirmware(version string) string {
	return fmt.Sprintf("its firmware, %q, may transmit stale samples, even ones that it has received: update it to %s or later", version, safeRelease)
}
