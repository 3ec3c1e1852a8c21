// A stand-in for libhackrf with two devices, hackrf-a and hackrf-b.
//
// It models what loses pilots: four transfers are filled when transmission starts and cancelled when
// it stops, and the device's own buffer is dropped too. It says nothing about USB or RF timing.
// Faults: "gone" (unplugged), "stall" (no transfer completes), "hang" (stopping never returns) and
// "bunch" (transfers come in close pairs, as after a delay, and each is filled with its number).
#include <libhackrf/hackrf.h>

#include <deque>

#include "ether.hpp"

using rig::kBlock;

constexpr int kTransfers = 4;
constexpr int kDeviceBuffer = 16384;
constexpr double kUnityGain = 54;  // dB of transmit and receive gain that make up for the path

struct hackrf_device {
  explicit hackrf_device(int index) : index(index), name(std::string("hackrf-") + char('a' + index)), antenna(index) {}

  int index, lock = -1;
  std::string name;
  rig::Antenna antenna;
  std::atomic<double> carrier{0}, rate{0};
  std::atomic<int> lna{0}, vga{0}, txvga{0}, amp{0}, power{0};
  std::atomic<bool> run{false}, streaming{false};
  std::thread thread;
  std::deque<rig::Burst*> in_flight;

  int status() const { return rig::fault(name, "gone") ? HACKRF_ERROR_LIBUSB : HACKRF_SUCCESS; }

  // Waits until a transfer completes at time t. A stall puts t off.
  bool await(double& t) {
    while (rig::sleep_until(t, run) && rig::fault(name, "stall")) t = rig::now() + 0.01;
    return streaming = run && status() == HACKRF_SUCCESS;
  }

  void receive(hackrf_sample_block_cb_fn callback, void* context) {
    std::vector<uint8_t> buffer(2 * kBlock);
    for (int number = 1; rig::fault(name, "bunch") && run; number++) {
      std::fill(buffer.begin(), buffer.end(), number % 100 + 1);
      if (number % 2) usleep(2000);
      for (double until = rig::now() + rig::mix(number) % 100 * 1e-6; rig::now() < until;) continue;
      hackrf_transfer t{this, buffer.data(), 2 * kBlock, 2 * kBlock, context, nullptr};
      callback(&t);
    }
    for (double end = rig::now();;) {
      double tuned = carrier;  // a block begun before a retune is from the old carrier
      if (!await(end += kBlock / rate)) return;
      antenna.listen(reinterpret_cast<int8_t*>(buffer.data()), kBlock, end - kBlock / rate, tuned, rate, lna + vga + 11 * amp - kUnityGain);
      hackrf_transfer t{this, buffer.data(), 2 * kBlock, 2 * kBlock, context, nullptr};
      if (callback(&t) != 0) return;
    }
  }

  // Asks for the transfer that goes on the air at start, and announces what is not silence in it.
  bool fill(hackrf_sample_block_cb_fn callback, void* context, double start) {
    static thread_local std::vector<int8_t> buffer(2 * kBlock), silence(2 * kBlock);
    hackrf_transfer t{this, reinterpret_cast<uint8_t*>(buffer.data()), 2 * kBlock, 2 * kBlock, nullptr, context};
    if (callback(&t) != 0) return false;
    if (memcmp(buffer.data(), silence.data(), buffer.size()) == 0) return true;
    auto loud = [](int8_t v) { return v != 0; };
    int first = (std::find_if(buffer.begin(), buffer.end(), loud) - buffer.begin()) / 2;
    int end = (buffer.rend() - std::find_if(buffer.rbegin(), buffer.rend(), loud) + 1) / 2;
    in_flight.push_back(antenna.announce(&buffer[2 * first], end - first, start + first / rate, carrier, rate, txvga + 11 * amp));
    return true;
  }

  // Transfer k is complete when its last samples enter the device's buffer.
  void transmit(hackrf_sample_block_cb_fn callback, void* context, double began) {
    double block = kBlock / rate, ahead = kDeviceBuffer / rate;
    for (double complete = began - ahead; await(complete += block);) {
      double start = complete + ahead + (kTransfers - 1) * block;
      if (start < rig::now()) {  // the host was too late, and the device has run dry
        start = rig::now();
        complete = start - ahead;
      }
      if (!fill(callback, context, start)) return;
    }
  }

  int start(const char* mode) {
    if (status() != HACKRF_SUCCESS) return status();
    if (thread.joinable() || carrier == 0 || rate == 0) {
      rig::log(name, "misuse: %s started while streaming, or without a frequency or a rate", mode);
      return HACKRF_ERROR_BUSY;
    }
    rig::log(name, "start %s", mode);
    run = streaming = true;
    return HACKRF_SUCCESS;
  }

  int stop() {
    while (rig::fault(name, "hang")) usleep(10000);
    run = false;
    if (!thread.joinable()) return status();
    double stopped = rig::now();
    thread.join();
    streaming = false;
    for (; !in_flight.empty(); in_flight.pop_front()) {
      rig::Burst* b = in_flight.front();
      int length = b->length, sent = std::clamp((stopped - b->start) * b->rate, 0.0, double(length));
      b->length = sent;
      rig::log(name, "burst %s: %d samples at %.0f Hz, vga %d amp %d power %d", sent == length ? "whole" : "cut", length, carrier.load(), txvga.load(), amp.load(), power.load());
    }
    rig::log(name, "stop: lna %d vga %d amp %d power %d", lna.load(), vga.load(), amp.load(), power.load());
    amp = power = 0;  // the worst case: firmware that drops both on going idle
    return status();
  }
};

static int open_index(int index, hackrf_device** out) {
  auto* d = new hackrf_device(index);
  if (d->status() != HACKRF_SUCCESS || (d->lock = rig::claim(d->name)) < 0) {
    delete d;
    return HACKRF_ERROR_LIBUSB;
  }
  *out = d;
  return HACKRF_SUCCESS;
}

static int set(hackrf_device* d, std::atomic<int>& field, uint32_t value, uint32_t most, uint32_t step) {
  if (value > most) return HACKRF_ERROR_INVALID_PARAM;
  field = value - value % step;
  return d->status();
}

extern "C" {

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }

hackrf_device_list_t* hackrf_device_list() {
  auto* list = new hackrf_device_list_t{};
  list->devicecount = 2;
  return list;
}
void hackrf_device_list_free(hackrf_device_list_t* list) { delete list; }
int hackrf_device_list_open(hackrf_device_list_t*, int index, hackrf_device** out) { return open_index(index, out); }
int hackrf_open_by_serial(const char* const serial, hackrf_device** out) { return open_index(serial[strlen(serial) - 1] - 'a', out); }

int hackrf_close(hackrf_device* d) {
  d->stop();
  close(d->lock);
  delete d;
  return HACKRF_SUCCESS;
}

int hackrf_start_rx(hackrf_device* d, hackrf_sample_block_cb_fn callback, void* context) {
  if (int err = d->start("rx")) return err;
  d->thread = std::thread(&hackrf_device::receive, d, callback, context);
  return HACKRF_SUCCESS;
}

int hackrf_start_tx(hackrf_device* d, hackrf_sample_block_cb_fn callback, void* context) {
  if (int err = d->start("tx")) return err;
  double began = rig::now();
  for (int k = 0; k < kTransfers; k++) d->fill(callback, context, began + k * kBlock / d->rate);
  d->thread = std::thread(&hackrf_device::transmit, d, callback, context, began);
  return HACKRF_SUCCESS;
}

int hackrf_stop_rx(hackrf_device* d) { return d->stop(); }
int hackrf_stop_tx(hackrf_device* d) { return d->stop(); }
int hackrf_is_streaming(hackrf_device* d) { return d->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }

int hackrf_set_freq(hackrf_device* d, const uint64_t hz) { return d->carrier = hz, d->status(); }
int hackrf_set_sample_rate(hackrf_device* d, const double hz) { return d->rate = hz, d->status(); }
int hackrf_set_baseband_filter_bandwidth(hackrf_device* d, const uint32_t) { return d->status(); }
int hackrf_set_lna_gain(hackrf_device* d, uint32_t db) { return set(d, d->lna, db, 40, 8); }
int hackrf_set_vga_gain(hackrf_device* d, uint32_t db) { return set(d, d->vga, db, 62, 2); }
int hackrf_set_txvga_gain(hackrf_device* d, uint32_t db) { return set(d, d->txvga, db, 47, 1); }
int hackrf_set_amp_enable(hackrf_device* d, const uint8_t on) { return set(d, d->amp, on, 1, 1); }
int hackrf_set_antenna_enable(hackrf_device* d, const uint8_t on) { return set(d, d->power, on, 1, 1); }

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t hz) { return hz; }
int hackrf_si5351c_read(hackrf_device*, uint16_t, uint16_t* value) { return *value = 0x51, HACKRF_SUCCESS; }
int hackrf_board_id_read(hackrf_device*, uint8_t* id) { return *id = 2, HACKRF_SUCCESS; }
const char* hackrf_board_id_name(enum hackrf_board_id) { return "HackRF One"; }
const char* hackrf_error_name(enum hackrf_error code) { return code == HACKRF_ERROR_LIBUSB ? "No such device" : "refused"; }
int hackrf_version_string_read(hackrf_device*, char* version, uint8_t length) { return snprintf(version, length, "stand-in"), HACKRF_SUCCESS; }

int hackrf_board_partid_serialno_read(hackrf_device* d, read_partid_serialno_t* out) {
  *out = {{0, 0}, {0, 0, 0, uint32_t(0x100a + d->index)}};
  return HACKRF_SUCCESS;
}

}  // extern "C"
