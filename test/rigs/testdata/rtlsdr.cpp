// A stand-in for librtlsdr with one R820T dongle, named rtlsdr. Faults: "gone" and "stall".
#include <rtl-sdr.h>

#include "ether.hpp"

static const std::string kName = "rtlsdr";
constexpr double kUnityGain = 52;  // dB of transmit and receive gain that make up for the path

struct rtlsdr_dev {
  int lock;
  rig::Antenna antenna{2};
  std::atomic<uint32_t> carrier{100000000}, rate{2048000};
  std::atomic<int> gain{0}, ppm{0};
  std::atomic<bool> run{false};
};

static int note(const char* what, long value) {
  rig::log(kName, "%s %ld", what, value);
  return rig::fault(kName, "gone") ? -1 : 0;
}

extern "C" {

uint32_t rtlsdr_get_device_count() { return !rig::fault(kName, "gone"); }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char* serial) { return strcmp(serial, "00000001") ? -3 : 0; }

int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial) {
  if (maker) strcpy(maker, "Stand-in");
  if (product) strcpy(product, "RTL2838UHIDIR");
  if (serial) strcpy(serial, "00000001");
  return 0;
}

int rtlsdr_open(rtlsdr_dev_t** out, uint32_t) {
  int lock = rig::claim(kName);
  if (lock < 0) return -6;
  *out = new rtlsdr_dev{lock};
  return 0;
}

int rtlsdr_close(rtlsdr_dev_t* d) {
  close(d->lock);
  delete d;
  return 0;
}

enum rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) { return RTLSDR_TUNER_R820T; }

int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* gains) {
  constexpr int kSteps = 29, kMost = 496;
  for (int i = 0; gains && i < kSteps; i++) gains[i] = i * kMost / (kSteps - 1);
  return kSteps;
}

int rtlsdr_set_sample_rate(rtlsdr_dev_t* d, uint32_t hz) {
  if (hz <= 225000 || (hz > 300000 && hz <= 900000) || hz > 3200000) return -22;
  return note("rate", d->rate = hz);
}

int rtlsdr_set_center_freq(rtlsdr_dev_t* d, uint32_t hz) { return note("frequency", d->carrier = hz); }
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* d, int tenths) { return note("gain", d->gain = tenths); }
int rtlsdr_set_freq_correction(rtlsdr_dev_t* d, int ppm) { return note("ppm", d->ppm = ppm); }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t*, int manual) { return note("manual", manual); }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t*, int, int tenths) { return note("if_gain", tenths); }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t hz) { return note("bandwidth", hz); }
int rtlsdr_set_agc_mode(rtlsdr_dev_t*, int on) { return note("agc", on); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t*, int on) { return note("bias_tee", on); }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t*, int on) { return note("direct_sampling", on); }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t*, int on) { return note("offset_tuning", on); }
int rtlsdr_set_testmode(rtlsdr_dev_t*, int on) { return note("test_mode", on); }
int rtlsdr_set_xtal_freq(rtlsdr_dev_t*, uint32_t hz, uint32_t) { return note("crystal", hz); }

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* d) { return d->carrier; }
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* d) { return d->rate; }
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* d) { return d->gain; }
int rtlsdr_get_freq_correction(rtlsdr_dev_t* d) { return d->ppm; }
int rtlsdr_reset_buffer(rtlsdr_dev_t*) { return 0; }

int rtlsdr_read_async(rtlsdr_dev_t* d, rtlsdr_read_async_cb_t callback, void* context, uint32_t, uint32_t bytes) {
  std::vector<uint8_t> buffer(bytes ? std::min<uint32_t>(bytes, 2 * rig::kBlock) : 2 * rig::kBlock);
  int n = buffer.size() / 2;
  d->run = true;
  for (double end = rig::now();;) {
    double carrier = d->carrier, rate = d->rate;  // a block begun before a change has the old settings
    if (!rig::sleep_until(end += n / rate, d->run)) return 0;
    if (rig::fault(kName, "gone")) return -5;
    if (rig::fault(kName, "stall")) continue;
    d->antenna.listen(reinterpret_cast<int8_t*>(buffer.data()), n, end - n / rate, carrier, rate, d->gain / 10.0 - kUnityGain);
    for (uint8_t& v : buffer) v ^= 0x80;
    callback(buffer.data(), buffer.size(), context);
  }
}

int rtlsdr_cancel_async(rtlsdr_dev_t* d) { return d->run = false, 0; }

}  // extern "C"
