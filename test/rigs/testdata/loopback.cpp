// A SoapySDR module, driver=loopback, for the kind of radio that has a clock: a USRP or a LimeSDR.
// It receives its own bursts at their scheduled times, and takes writes only in small parts.
//
// Arguments: latency_ms (a burst due sooner is late), drop_at (10000 samples are lost there),
// timed=0 (no clock: bursts go out at once) and duplex=half.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <deque>
#include <map>

#include "ether.hpp"

namespace {

constexpr size_t kMTU = 1000, kLargestWrite = 700;
constexpr long long kEpochNs = 1LL << 50;  // needs all 64 bits

class Loopback : public SoapySDR::Device {
 public:
  explicit Loopback(SoapySDR::Kwargs args)
      : latency_(atof(args["latency_ms"].c_str()) / 1e3), drop_at_(atoll(args["drop_at"].c_str())), timed_(args["timed"] != "0"), full_(args["duplex"] != "half") {}

  size_t getNumChannels(int) const override { return 1; }
  bool getFullDuplex(int, size_t) const override { return full_; }
  bool hasHardwareTime(const std::string&) const override { return timed_; }
  long long getHardwareTime(const std::string&) const override { return kEpochNs + llround((rig::now() - began_) * 1e9); }
  std::string getNativeStreamFormat(int, size_t, double& fullScale) const override { return fullScale = 2048, "CS16"; }
  void setSampleRate(int, size_t, double hz) override { rate_ = std::round(hz / 1e6) * 1e6; }
  double getSampleRate(int, size_t) const override { return rate_; }
  std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
  SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 60}; }

  void setAntenna(int, size_t, const std::string& name) override {
    if (name != "TX/RX") throw std::runtime_error("there is no port " + name);
  }

  SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&, const SoapySDR::Kwargs&) override {
    if (format != "CF32") throw std::runtime_error("only CF32");
    return reinterpret_cast<SoapySDR::Stream*>(&active_[direction]);
  }

  size_t getStreamMTU(SoapySDR::Stream*) const override { return kMTU; }

  int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
    *reinterpret_cast<bool*>(stream) = true;
    if (reinterpret_cast<bool*>(stream) == &active_[SOAPY_SDR_RX]) next_ = present();
    return !full_ && active_[0] && active_[1] ? SOAPY_SDR_STREAM_ERROR : 0;
  }

  int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
    if (reinterpret_cast<bool*>(stream) == &active_[SOAPY_SDR_TX] && present() < busy_until_) rig::log("loopback", "burst cut");
    return *reinterpret_cast<bool*>(stream) = false;
  }

  int readStream(SoapySDR::Stream*, void* const* buffers, size_t n, int& flags, long long& timeNs, long timeoutUs) override {
    if (!active_[SOAPY_SDR_RX]) return SOAPY_SDR_STREAM_ERROR;
    if (drop_at_ > 0 && delivered_ >= drop_at_) return drop_at_ = 0, next_ += 10000, SOAPY_SDR_OVERFLOW;
    n = std::min(n, kMTU);
    double wait = (next_ + static_cast<long long>(n) - present()) / rate_;
    if (wait > 0) usleep(std::min<double>(wait * 1e6, timeoutUs));
    if (wait * 1e6 > timeoutUs) return SOAPY_SDR_TIMEOUT;
    auto* out = static_cast<rig::cf*>(buffers[0]);
    std::fill_n(out, n, 0);
    for (auto s = air_.begin(); s != air_.end() && s->first < next_ + static_cast<long long>(n); s = air_.erase(s)) {
      if (s->first >= next_) out[s->first - next_] = s->second;
    }
    if (timed_) flags |= SOAPY_SDR_HAS_TIME, timeNs = kEpochNs + llround(next_ / rate_ * 1e9);
    next_ += n, delivered_ += n;
    return n;
  }

  int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t n, int& flags, long long timeNs, long) override {
    if (!active_[SOAPY_SDR_TX] || (flags & SOAPY_SDR_HAS_TIME && !burst_.empty())) return SOAPY_SDR_STREAM_ERROR;
    if (burst_.empty()) {
      if (timed_ != bool(flags & SOAPY_SDR_HAS_TIME)) return SOAPY_SDR_NOT_SUPPORTED;
      start_ = llround((timeNs - kEpochNs) * 1e-9 * rate_);
    }
    size_t took = std::min(n, kLargestWrite);
    auto* in = static_cast<const rig::cf*>(buffers[0]);
    burst_.insert(burst_.end(), in, in + took);
    if (took == n && flags & SOAPY_SDR_END_BURST) launch();
    return took;
  }

  int readStreamStatus(SoapySDR::Stream*, size_t&, int& flags, long long&, long) override {
    if (!timed_) return SOAPY_SDR_NOT_SUPPORTED;
    if (events_.empty() || (events_.front() == 0 && present() < busy_until_)) return SOAPY_SDR_TIMEOUT;
    int code = events_.front();
    events_.pop_front();
    if (code == 0) flags |= SOAPY_SDR_END_BURST;
    return code;
  }

 private:
  long long present() const { return (rig::now() - began_) * rate_; }

  void launch() {
    if (!timed_) start_ = std::max(present() + 1, busy_until_);
    bool late = timed_ && start_ < present() + latency_ * rate_;
    if (!late) {
      for (size_t i = 0; i < burst_.size(); i++) air_[start_ + i] = burst_[i];
      busy_until_ = start_ + burst_.size();
    }
    rig::log("loopback", "burst %s", late ? "late" : "sent");
    events_.push_back(late ? SOAPY_SDR_TIME_ERROR : 0);
    burst_.clear();
  }

  double began_ = rig::now(), rate_ = 1e6, latency_;
  long long drop_at_, next_ = 0, delivered_ = 0, start_ = 0, busy_until_ = 0;
  bool timed_, full_, active_[2] = {};
  std::vector<rig::cf> burst_;
  std::map<long long, rig::cf> air_;
  std::deque<int> events_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
  rig::log("loopback", "searched");
  SoapySDR::Kwargs found = args;
  found["label"] = "Loopback";
  return {found};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Loopback(args); }

SoapySDR::Registry registered("loopback", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
