// A stand-in for libusb with two HackRFs behind it, hackrf-a and hackrf-b, under the real libhackrf.
//
// It follows the firmware: samples move in steps of 16 KiB through a buffer of two, sending begins when
// that is full, a change of mode is acknowledged before it is made and drops what is buffered, and
// samples that find no transfer are lost without a word. The delays are assumed, not measured.
//
// Faults: "gone" (unplugged), "stall" (no transfer completes), "hang" (stopping never returns),
// "cold" (the transmitter is mute for 15 ms more) and
// "bunch" (transfers come in close pairs, as after a delay, and each is filled with its number).
// Variables: RIG_START_MS (added to every start, as by a PortaPack), RIG_SETTLE_MS (the transmitter
// is mute for so long), RIG_FIRMWARE, RIG_NO_FLUSH (a flush never completes) and RIG_KEEP_AIR.
#include <libusb-1.0/libusb.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "ether.hpp"

namespace {

constexpr int kStep = 16384;  // bytes
constexpr double kBusBytesPerSecond = 42e6;
constexpr double kControl = 0.25e-3, kCancel = 0.3e-3, kModeChange = 0.3e-3, kJitter = 0.15e-3;
constexpr double kUnityGain = 54;  // dB of transmit and receive gain that make up for the path
constexpr double kNever = 1e300;
constexpr int kQuiet = 64;  // zero samples that end a burst

enum Mode { kOff, kReceive, kTransmit };

struct Pending {
  libusb_transfer* transfer;
  double start, due;  // when its first sample is on the air, and when it completes
  double carrier;     // at start; known on completion
  bool cancelled;
};

std::mutex lock;  // guards every device
std::condition_variable changed;
std::timed_mutex handling;  // one thread at a time runs callbacks
uint64_t interruptions = 0;

}  // namespace

struct libusb_device {
  explicit libusb_device(int index) : index(index), name(std::string("hackrf-") + char('a' + index)) {}

  int index, claim = -1;
  std::string name;
  rig::Antenna* antenna = nullptr;
  Mode mode = kOff;
  double carrier = 0, rate = 0;
  double tuned = 0, old_carrier = 0;  // when the carrier last changed, and from what
  int lna = 0, vga = 0, txvga = 0, amp = 0, power = 0;
  double keyed = 0, ready = 0;  // when the mode was asked for, and when it took effect
  double bus = 0, next = 0;     // when the last step crossed the bus, and the time of the next sample
  double played[2] = {};        // when each half of the buffer is free again
  bool cold = false;
  uint64_t transfers = 0, completed = 0;
  std::deque<Pending> pending;
  std::deque<rig::Burst*> bursts;

  double seconds(int bytes) const { return bytes / 2 / rate; }

  void set_mode(Mode wanted) {
    if (mode != kOff) stop();
    if ((mode = wanted) == kOff) return;
    if (carrier == 0 || rate == 0) rig::log(name, "misuse: started without a frequency or a rate");
    rig::log(name, "start %s", mode == kReceive ? "rx" : "tx");
    cold = rig::fault(name, "cold");
    keyed = rig::now();
    bus = next = ready = keyed + kModeChange + rig::setting("RIG_START_MS", 0) / 1e3;
    played[0] = played[1] = 0;
  }

  void stop() {
    double stopped = rig::now();
    for (; !bursts.empty(); bursts.pop_front()) {
      rig::Burst* b = bursts.front();
      int length = b->length, sent = std::clamp((stopped - b->start) * b->rate, 0.0, double(length));
      b->length = sent;
      rig::log(name, "burst %s: %d samples at %.0f Hz, vga %d amp %d power %d, from %.6f", sent == length ? "whole" : "cut", length, carrier, txvga, amp, power, b->start);
      if (getenv("RIG_KEEP_AIR")) keep(b->iq, sent);
    }
    if (mode == kTransmit) rig::log(name, "keyed %.6f to %.6f", keyed, stopped);
    rig::log(name, "stop: lna %d vga %d amp %d power %d", lna, vga, amp, power);
    amp = power = 0;
  }

  // Appends a burst to NAME.air, behind its length.
  void keep(const int8_t* iq, int32_t length) {
    FILE* f = fopen(rig::path(name + ".air").c_str(), "a");
    fwrite(&length, sizeof length, 1, f);
    fwrite(iq, 2, length, f);
    fclose(f);
  }

  Pending receive(libusb_transfer* t) {
    double start = next = std::max(next, rig::now() - seconds(2 * kStep));
    next += seconds(t->length);
    if (rig::fault(name, "bunch")) return {t, start, rig::now() + (transfers % 2 ? 0 : 0.002) + rig::mix(transfers) % 100 * 1e-6, 0, false};
    return {t, start, next, 0, false};
  }

  Pending transmit(libusb_transfer* t) {
    double start = 0, submitted = rig::now();
    for (int at = 0; at < t->length; at += kStep) {
      int n = std::min(kStep, t->length - at);
      bus = std::max({bus, submitted, played[0]}) + n / kBusBytesPerSecond;
      next = std::max(next, played[1] == 0 ? bus + kStep / kBusBytesPerSecond : bus);
      if (at == 0) start = next;
      radiate(reinterpret_cast<int8_t*>(t->buffer) + at, n / 2, next);
      played[0] = played[1], played[1] = next += seconds(n);
    }
    bool flush = t->flags & LIBUSB_TRANSFER_FREE_BUFFER;
    return {t, start, flush && getenv("RIG_NO_FLUSH") ? kNever : bus, 0, false};
  }

  // Announces whatever is not zero, as part of the last burst if it follows that closely.
  void radiate(const int8_t* iq, int n, double start) {
    static const double settling = rig::setting("RIG_SETTLE_MS", 0.1) / 1e3;
    int first = std::clamp(std::ceil((ready + settling + (cold ? 15e-3 : 0) - start) * rate), 0.0, double(n));
    while (first < n && !iq[2 * first] && !iq[2 * first + 1]) first++;
    while (n > first && !iq[2 * n - 2] && !iq[2 * n - 1]) n--;
    if (first == n) return;
    start += first / rate, iq += 2 * first, n -= first;
    rig::Burst* b = bursts.empty() ? nullptr : bursts.back();
    int at = b ? lrint((start - b->start) * rate) : 0;
    if (!b || at > b->length + kQuiet || at + n > rig::kBlock) return bursts.push_back(antenna->announce(iq, n, start, carrier, rate, txvga + 11 * amp));
    memset(b->iq + 2 * b->length, 0, 2 * (at - b->length));
    memcpy(b->iq + 2 * at, iq, 2 * n);
    b->length = at + n;
  }

  int control(uint8_t request, uint16_t value, uint16_t index, unsigned char* data, uint16_t length) {
    uint32_t words[6] = {};
    switch (request) {
      case 1: set_mode(Mode(value)); return 0;
      case 6: memcpy(words, data, 8), rate = double(words[0]) / words[1]; return length;
      case 16: memcpy(words, data, 8), tuned = rig::now(), old_carrier = carrier, carrier = words[0] * 1e6 + words[1]; return length;
      case 17: amp = value; return 0;
      case 23: power = value; return 0;
      case 19: lna = index, *data = 1; return 1;
      case 20: vga = index, *data = 1; return 1;
      case 21: txvga = index, *data = 1; return 1;
      case 7: return 0;                  // the filter
      case 5: *data = 0x51; return 1;    // a register of the clock
      case 14: *data = 2; return 1;      // HackRF One
      case 15: return snprintf(reinterpret_cast<char*>(data), length, "%s", getenv("RIG_FIRMWARE") ?: "2022.09.1");
      case 18: words[5] = 0x100a + this->index, memcpy(data, words, sizeof words); return sizeof words;
    }
    rig::log(name, "misuse: request %d", request);
    return LIBUSB_ERROR_PIPE;
  }
};

struct libusb_device_handle {
  libusb_device* device;
  bool claimed;
};

namespace {

libusb_device* const devices[] = {new libusb_device(0), new libusb_device(1)};

// Takes the transfer that is due, or else lowers wake to when one will be.
bool take(libusb_device*& from, Pending& taken, double& wake) {
  for (libusb_device* d : devices) {
    if (d->pending.empty()) continue;
    Pending& p = d->pending.front();
    if (p.due <= rig::now() && !p.cancelled && rig::fault(d->name, "stall")) p.due = rig::now() + 0.01;
    if (p.due > rig::now()) {
      wake = std::min(wake, p.due);
      continue;
    }
    p.carrier = p.start < d->tuned ? d->old_carrier : d->carrier;
    from = d, taken = p;
    d->pending.pop_front();
    return true;
  }
  return false;
}

void complete(libusb_device* d, const Pending& p, double gain_db, uint64_t number) {
  libusb_transfer* t = p.transfer;
  t->status = p.cancelled ? LIBUSB_TRANSFER_CANCELLED : rig::fault(d->name, "gone") ? LIBUSB_TRANSFER_NO_DEVICE : LIBUSB_TRANSFER_COMPLETED;
  t->actual_length = t->status == LIBUSB_TRANSFER_COMPLETED ? t->length : 0;
  if (t->endpoint & LIBUSB_ENDPOINT_IN && t->actual_length > 0) {
    if (rig::fault(d->name, "bunch")) {
      memset(t->buffer, number % 100 + 1, t->length);
    } else {
      d->antenna->listen(reinterpret_cast<int8_t*>(t->buffer), t->length / 2, p.start, p.carrier, d->rate, gain_db);
    }
  }
  t->callback(t);
}

}  // namespace

extern "C" {

int libusb_init(libusb_context** context) { return *context = reinterpret_cast<libusb_context*>(&lock), 0; }
void libusb_exit(libusb_context*) {}
const char* libusb_strerror(int code) { return code == LIBUSB_ERROR_NO_DEVICE ? "No such device" : "refused"; }
const char* libusb_error_name(int code) { return libusb_strerror(code); }

ssize_t libusb_get_device_list(libusb_context*, libusb_device*** list) { return *list = new libusb_device*[3]{devices[0], devices[1]}, 2; }
void libusb_free_device_list(libusb_device** list, int) { delete[] list; }
libusb_device* libusb_get_device(libusb_device_handle* h) { return h->device; }

int libusb_get_device_descriptor(libusb_device*, libusb_device_descriptor* out) {
  *out = {};
  out->idVendor = 0x1d50, out->idProduct = 0x6089, out->bcdDevice = getenv("RIG_FIRMWARE") ? 0x0102 : 0x0106, out->iSerialNumber = 4;
  return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle* h, uint8_t, unsigned char* text, int length) {
  return snprintf(reinterpret_cast<char*>(text), length, "%032x", 0x100a + h->device->index);
}

int libusb_open(libusb_device* d, libusb_device_handle** h) {
  if (rig::fault(d->name, "gone")) return LIBUSB_ERROR_NO_DEVICE;
  return *h = new libusb_device_handle{d, false}, 0;
}
libusb_device_handle* libusb_open_device_with_vid_pid(libusb_context*, uint16_t, uint16_t) { return new libusb_device_handle{devices[0], false}; }
void libusb_close(libusb_device_handle* h) { libusb_release_interface(h, 0), delete h; }

int libusb_claim_interface(libusb_device_handle* h, int) {
  std::lock_guard held(lock);
  libusb_device* d = h->device;
  int claim = rig::claim(d->name);
  if (claim < 0) return LIBUSB_ERROR_BUSY;
  *d = libusb_device(d->index);
  d->claim = claim, d->antenna = new rig::Antenna(d->index), h->claimed = true;
  return 0;
}

int libusb_release_interface(libusb_device_handle* h, int) {
  std::lock_guard held(lock);
  if (h->claimed) close(h->device->claim), delete h->device->antenna, h->device->pending.clear();
  return h->claimed = false;
}

int libusb_get_configuration(libusb_device_handle*, int* configuration) { return *configuration = 1, 0; }
int libusb_set_configuration(libusb_device_handle*, int) { return 0; }
int libusb_get_active_config_descriptor(libusb_device*, libusb_config_descriptor** out) { return *out = new libusb_config_descriptor{}, 0; }
void libusb_free_config_descriptor(libusb_config_descriptor* config) { delete config; }
int libusb_kernel_driver_active(libusb_device_handle*, int) { return 0; }
int libusb_detach_kernel_driver(libusb_device_handle*, int) { return 0; }
int libusb_bulk_transfer(libusb_device_handle*, unsigned char, unsigned char*, int, int*, unsigned) { return LIBUSB_ERROR_PIPE; }

int libusb_control_transfer(libusb_device_handle* h, uint8_t, uint8_t request, uint16_t value, uint16_t index, unsigned char* data, uint16_t length, unsigned) {
  libusb_device* d = h->device;
  while (request == 1 && value == kOff && rig::fault(d->name, "hang")) usleep(10000);
  if (rig::fault(d->name, "gone")) return LIBUSB_ERROR_NO_DEVICE;
  usleep(kControl * 1e6);
  std::lock_guard held(lock);
  return d->control(request, value, index, data, length);
}

libusb_transfer* libusb_alloc_transfer(int) { return static_cast<libusb_transfer*>(calloc(1, sizeof(libusb_transfer))); }

void libusb_free_transfer(libusb_transfer* t) {
  if (t && t->flags & LIBUSB_TRANSFER_FREE_BUFFER) free(t->buffer);
  free(t);
}

int libusb_submit_transfer(libusb_transfer* t) {
  std::lock_guard held(lock);
  libusb_device* d = t->dev_handle->device;
  for (const Pending& p : d->pending) {
    if (p.transfer == t) return LIBUSB_ERROR_BUSY;
  }
  bool in = t->endpoint & LIBUSB_ENDPOINT_IN;
  Pending p = d->mode != (in ? kReceive : kTransmit) ? Pending{t, 0, kNever, 0, false} : in ? d->receive(t) : d->transmit(t);
  p.due += kJitter * (rig::mix(++d->transfers) % 100) / 100;
  d->pending.push_back(p);
  changed.notify_all();
  return 0;
}

int libusb_cancel_transfer(libusb_transfer* t) {
  std::lock_guard held(lock);
  for (libusb_device* d : devices) {
    for (Pending& p : d->pending) {
      if (p.transfer != t || p.cancelled) continue;
      p.cancelled = true, p.due = rig::now() + kCancel;
      changed.notify_all();
      return 0;
    }
  }
  return LIBUSB_ERROR_NOT_FOUND;
}

void libusb_interrupt_event_handler(libusb_context*) {
  std::lock_guard held(lock);
  interruptions++;
  changed.notify_all();
}

int libusb_handle_events_timeout(libusb_context*, timeval*) {
  std::unique_lock handler(handling, std::chrono::milliseconds(5));
  if (!handler) return 0;
  std::unique_lock held(lock);
  uint64_t seen = interruptions;
  for (double end = rig::now() + 0.05; interruptions == seen && rig::now() < end;) {
    libusb_device* d;
    Pending p;
    double wake = end;
    if (!take(d, p, wake)) {
      changed.wait_for(held, std::chrono::duration<double>(wake - rig::now()));
      continue;
    }
    double gain_db = d->lna + d->vga + 11 * d->amp - kUnityGain;
    uint64_t number = ++d->completed;
    held.unlock();
    complete(d, p, gain_db, number);
    break;
  }
  return 0;
}

}  // extern "C"
