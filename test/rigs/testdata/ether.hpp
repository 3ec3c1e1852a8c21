// The medium that joins the stand-in radios of several processes: a file in $RIG_DIR, mapped by all.
//
// A transmitter announces each burst ahead of its time. A receiver renders what overlaps its own
// blocks through a Rayleigh channel that is the same in both directions and independent for every
// pair of radios. RIG_WALK_MPS puts a walk through a room in its place, and RIG_PPM sets the error of
// this process's crystals. It shares no code with fadekey's own simulator.
#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <vector>

namespace rig {

using cf = std::complex<float>;

constexpr int kBlock = 131072;  // samples in one USB transfer
constexpr int kSlots = 128;
constexpr int kPaths = 16;
constexpr double kPathSpacing = 100e-9;
constexpr double kPathDecay = 0.9;  // power from one path to the next
constexpr double kKnot = 0.1;       // seconds between independent draws of a path
// A room has half as many paths, twice as close: a delay spread of about 60 ns.
constexpr double kRoomDecay = 0.45;
constexpr int kRays = 48;

inline double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

// Sleeps until t, and returns false if run is cleared first.
inline bool sleep_until(double t, const std::atomic<bool>& run) {
  for (double left; run && (left = t - now()) > 0;) std::this_thread::sleep_for(std::chrono::duration<double>(std::min(left, 0.002)));
  return run;
}

inline std::string path(const std::string& name) {
  const char* dir = getenv("RIG_DIR");
  if (!dir) {
    fputs("stand-in radio: RIG_DIR is not set\n", stderr);
    abort();
  }
  return std::string(dir) + "/" + name;
}

inline double setting(const char* variable, double otherwise) {
  const char* text = getenv(variable);
  return text ? atof(text) : otherwise;
}

// A test injects a fault by creating the file NAME.FAULT.
inline bool fault(const std::string& name, const char* kind) { return access(path(name + "." + kind).c_str(), F_OK) == 0; }

// Appends a line to NAME.log, for the test to read.
__attribute__((format(printf, 2, 3))) inline void log(const std::string& name, const char* format, ...) {
  FILE* f = fopen(path(name + ".log").c_str(), "a");
  if (!f) return;
  va_list args;
  va_start(args, format);
  vfprintf(f, format, args);
  va_end(args);
  fputc('\n', f);
  fclose(f);
}

// Claims a radio as USB does, for one user at a time. Returns a descriptor to close, or -1.
inline int claim(const std::string& name) {
  int fd = open(path(name + ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0) return fd;
  close(fd);
  return -1;
}

inline uint64_t mix(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// A complex Gaussian of unit power that depends only on key.
inline cf gaussian(uint64_t key) {
  uint64_t bits = mix(key * 0x9e3779b97f4a7c15 + 1);
  return std::polar(std::sqrt(-std::log(((bits >> 40) + 0.5f) / (1 << 24))), float(2 * M_PI) * (bits & 0xffffff) / (1 << 24));
}

// The gain of one path: white noise through a Gaussian filter, so nothing repeats.
inline cf path_gain(int a, int b, int index, double t) {
  uint64_t link = mix((std::min(a, b) * 16 + std::max(a, b)) * 64 + index + 1);
  cf sum = 0;
  double power = 0, x = t / kKnot;
  for (int64_t k = int64_t(x) - 4; k <= int64_t(x) + 5; k++) {
    double w = std::exp(-(x - k) * (x - k) / 2);
    sum += float(w) * gaussian(link + k);
    power += w * w;
  }
  return sum * float(std::sqrt((1 - kPathDecay) * std::pow(kPathDecay, index) / power));
}

// The gain of one path in a room, by Clarke's model: rays from all around, each with its Doppler shift.
inline cf room_gain(int a, int b, int index, double t, double doppler_hz) {
  uint64_t link = mix((std::min(a, b) * 16 + std::max(a, b)) * 64 + index + 1);
  cf sum = 0;
  for (int ray = 0; ray < kRays; ray++) {
    double angle = M_PI * (ray + mix(link + ray) % 1000 / 1e3) / kRays;
    double turns = doppler_hz * std::cos(angle) * t + mix(link - ray - 1) % 1000 / 1e3;
    sum += std::polar(1.0f, float(2 * M_PI * (turns - std::floor(turns))));
  }
  return sum * float(std::sqrt((1 - kRoomDecay) * std::pow(kRoomDecay, index) / kRays));
}

struct Burst {
  std::atomic<int> length;  // 0 while the slot is being filled; shortened if the burst is cut off
  int sender;
  double start, carrier, rate, gain;
  int8_t iq[2 * kBlock];
};

struct Medium {
  std::atomic<uint64_t> count;
  std::atomic<double> epoch;  // the channel's time 0, so that every run meets the same fading
  Burst bursts[kSlots];
};

// One radio's antenna.
class Antenna {
 public:
  explicit Antenna(int id) : id_(id), draws_(mix(id + 99)) {
    int fd = open(path("ether").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fd < 0 || ftruncate(fd, sizeof(Medium)) != 0) abort();
    medium_ = static_cast<Medium*>(mmap(nullptr, sizeof(Medium), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0));
    close(fd);
    double unset = 0;
    medium_->epoch.compare_exchange_strong(unset, now());
    if (const char* hz = getenv("RIG_BEACON_HZ")) beacon_ = atof(hz);
  }
  ~Antenna() { munmap(medium_, sizeof(Medium)); }

  Burst* announce(const int8_t* iq, int length, double start, double carrier, double rate, double gain_db) {
    Burst* b = &medium_->bursts[medium_->count++ % kSlots];
    b->length = 0;
    b->sender = id_, b->start = start, b->carrier = carrier * crystal(), b->rate = rate, b->gain = std::pow(10, gain_db / 20);
    memcpy(b->iq, iq, 2 * length);
    b->length = length;
    return b;
  }

  // Fills iq with n signed samples from time start on.
  void listen(int8_t* iq, int n, double start, double carrier, double rate, double gain_db) {
    if (floor_.empty()) {
      floor_.resize(4 * kBlock);
      for (int i = 0; i < 2 * kBlock; i++) store(&floor_[2 * i], 0);
    }
    memcpy(iq, &floor_[2 * (mix(draws_++) % kBlock)], 2 * n);
    carrier *= crystal();
    if (beacon_ != 0 && std::abs(beacon_ - carrier) < rate / 2) {
      std::complex<double> tone = std::polar(40.0, 2 * M_PI * (beacon_ - carrier) * (start - medium_->epoch));
      std::complex<double> step = std::polar(1.0, 2 * M_PI * (beacon_ - carrier) / rate);
      for (int i = 0; i < n; i++, tone *= step) iq[2 * i] += lrint(tone.real()), iq[2 * i + 1] += lrint(tone.imag());
    }
    for (const Burst& b : medium_->bursts) {
      int length = b.length;
      if (length == 0 || b.sender == id_ || std::abs(b.carrier - carrier) > (b.rate + rate) / 2) continue;
      double first = std::max((b.start - start) * rate - kSinc, 0.0);
      double last = std::min((b.start + length / b.rate + kPaths * kPathSpacing - start) * rate + kSinc, double(n));
      if (first >= last) continue;
      std::vector<cf> faded = fade(b, length, carrier, std::pow(10, gain_db / 20));
      for (int i = first; i < int(last); i++) {
        store(&iq[2 * i], interpolate(faded, (start - b.start + i / rate) * b.rate, std::min(1.0, rate / b.rate)));
      }
    }
  }

 private:
  static constexpr int kSinc = 12, kSincSteps = 512;

  double crystal() const { return 1 + ppm_ * 1e-6; }

  // Adds noise and a DC offset, and clips like an 8-bit converter.
  void store(int8_t* out, cf v) {
    v += 1.2f * gaussian(draws_++) + cf(2, -1);
    out[0] = std::clamp(lrintf(v.real()), -128L, 127L);
    out[1] = std::clamp(lrintf(v.imag()), -128L, 127L);
  }

  // Returns the burst as it reaches this antenna, mixed down by carrier, at the sender's rate.
  std::vector<cf> fade(const Burst& b, int length, double carrier, double gain) const {
    std::vector<cf> y(length + int(kPaths * kPathSpacing * b.rate) + 1);
    for (int p = 0; p < (walk_ ? kPaths / 2 : kPaths); p++) {
      int delay = lrint(p * (walk_ ? kPathSpacing / 2 : kPathSpacing) * b.rate);
      double t = b.start - medium_->epoch, doppler_hz = walk_ * std::round(b.carrier / 1e7) * 1e7 / 299792458;
      cf h = (walk_ ? room_gain(id_, b.sender, p, t, doppler_hz) : path_gain(id_, b.sender, p, t)) * cf(std::polar(gain * b.gain, -2 * M_PI * b.carrier * delay / b.rate));
      for (int i = 0; i < length; i++) y[i + delay] += h * cf(b.iq[2 * i], b.iq[2 * i + 1]);
    }
    std::complex<double> turn = std::polar(1.0, 1e6 * b.start), step = std::polar(1.0, 2 * M_PI * (b.carrier - carrier) / b.rate);
    for (cf& v : y) v *= cf(turn), turn *= step;
    return y;
  }

  // The value of y at position x, through a low-pass filter of the given share of its band.
  static cf interpolate(const std::vector<cf>& y, double x, double share) {
    static const std::vector<float> kernel = [] {
      std::vector<float> k(kSinc * kSincSteps + 2, 0);
      for (int i = 0; i <= kSinc * kSincSteps; i++) {
        double u = M_PI * i / kSincSteps;
        k[i] = (i ? std::sin(u) / u : 1) * (0.5 + 0.5 * std::cos(u / kSinc));
      }
      return k;
    }();
    cf sum = 0;
    int from = std::max(0.0, std::ceil(x - kSinc / share)), to = std::min(y.size() - 1.0, std::floor(x + kSinc / share));
    for (int i = from; i <= to; i++) sum += y[i] * kernel[int(std::abs(i - x) * share * kSincSteps + 0.5)];
    return sum * float(share);
  }

  int id_;
  double ppm_ = setting("RIG_PPM", id_ % 2 ? -4 : 3), walk_ = setting("RIG_WALK_MPS", 0);
  uint64_t draws_;
  double beacon_ = 0;  // a steady carrier, by which tests tell where a radio is really tuned
  Medium* medium_;
  std::vector<int8_t> floor_;
};

}  // namespace rig
