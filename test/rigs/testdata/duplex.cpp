// A SoapySDR module for full-duplex radios on the rig's medium. Their reads wait for a whole block
// whatever the timeout. It answers only to id=0 or id=1, under the names of three drivers, with the
// ways that their sources show:
//
//   uhd       timed bursts; queues several events for each; receives on RX2 unless told otherwise
//   lime      timed bursts; never confirms one; its time is that of the last block read
//   plutosdr  no clock; is listed twice; stays where it is when asked for less than 325 MHz
//
// With least_gain=DB it transmits with no less, and says so when asked.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <deque>

#include "ether.hpp"

namespace {

constexpr size_t kMTU = 4096;
constexpr double kBacklog = 0.1;  // seconds that the driver holds
constexpr double kUnityGain = 54;

class Duplex : public SoapySDR::Device {
 public:
  explicit Duplex(SoapySDR::Kwargs args)
      : driver_(args["driver"]), name_("duplex-" + args["id"]), least_gain_(atof(args["least_gain"].c_str())), antenna_(atoi(args["id"].c_str())) {}

  size_t getNumChannels(int) const override { return 1; }
  bool getFullDuplex(int, size_t) const override { return true; }
  SoapySDR::Kwargs getHardwareInfo() const override { return {{"fw_version", "8.0"}, {"serial", "31AB5C7"}}; }
  bool hasHardwareTime(const std::string&) const override { return driver_ != "plutosdr"; }
  long long getHardwareTime(const std::string&) const override { return nanoseconds(driver_ == "lime" ? next_ : rig::now()); }
  std::string getNativeStreamFormat(int, size_t, double& fullScale) const override { return fullScale = 2048, "CS16"; }
  void setSampleRate(int, size_t, double hz) override { rate_ = hz; }
  double getSampleRate(int, size_t) const override { return rate_; }

  std::vector<std::string> listAntennas(int direction, size_t) const override {
    if (driver_ != "uhd") return {ports_[direction]};
    return direction == SOAPY_SDR_RX ? std::vector<std::string>{"TX/RX", "RX2"} : std::vector<std::string>{"TX/RX"};
  }
  void setAntenna(int direction, size_t, const std::string& name) override { ports_[direction] = name; }
  std::string getAntenna(int direction, size_t) const override { return ports_[direction]; }

  std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
  SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 70}; }
  void setGain(int direction, size_t, const std::string&, double db) override { gain_[direction] = std::max(db, direction == SOAPY_SDR_TX ? least_gain_ : 0); }
  double getGain(int direction, size_t, const std::string&) const override { return gain_[direction]; }

  std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
  SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override { return {{70e6, 6e9}}; }
  double getFrequency(int direction, size_t, const std::string&) const override { return carrier_[direction]; }
  void setFrequency(int direction, size_t, const std::string&, double hz, const SoapySDR::Kwargs&) override {
    if (driver_ == "plutosdr" && hz < 325e6) return;
    if (direction == SOAPY_SDR_RX) tuned_ = rig::now(), old_carrier_ = carrier_[direction];
    carrier_[direction] = hz;
  }

  SoapySDR::Stream* setupStream(int direction, const std::string&, const std::vector<size_t>&, const SoapySDR::Kwargs&) override {
    return reinterpret_cast<SoapySDR::Stream*>(&gain_[direction]);
  }
  size_t getStreamMTU(SoapySDR::Stream*) const override { return kMTU; }

  int readStream(SoapySDR::Stream*, void* const* buffers, size_t n, int& flags, long long& timeNs, long) override {
    n = std::min(n, kMTU);
    if (rig::now() - next_ > kBacklog) next_ += std::floor((rig::now() - next_) * rate_) / rate_;
    std::this_thread::sleep_for(std::chrono::duration<double>(next_ + n / rate_ - rig::now()));
    int8_t iq[2 * kMTU];
    antenna_.listen(iq, n, next_, next_ < tuned_ ? old_carrier_ : carrier_[SOAPY_SDR_RX], rate_, gain_[SOAPY_SDR_RX] - kUnityGain);
    std::transform(iq, iq + 2 * n, static_cast<float*>(buffers[0]), [](int8_t v) { return v / 128.0f; });
    if (hasHardwareTime("")) flags |= SOAPY_SDR_HAS_TIME, timeNs = nanoseconds(next_);
    next_ += n / rate_;
    return n;
  }

  int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t n, int& flags, long long timeNs, long) override {
    if (burst_.empty()) start_ = flags & SOAPY_SDR_HAS_TIME ? began_ + timeNs * 1e-9 : rig::now() + 1e-3;
    for (size_t i = 0; i < 2 * n; i++) burst_.push_back(lrintf(127 * static_cast<const float*>(buffers[0])[i]));
    if (!(flags & SOAPY_SDR_END_BURST)) return n;
    bool late = start_ < rig::now();
    double end = start_ + burst_.size() / 2 / rate_;
    if (!late) antenna_.announce(burst_.data(), burst_.size() / 2, start_, carrier_[SOAPY_SDR_TX], rate_, gain_[SOAPY_SDR_TX]);
    rig::log(name_, "burst %s at %.0f Hz, gain %.0f, receiving on %s", late ? "late" : "sent", carrier_[SOAPY_SDR_TX], gain_[SOAPY_SDR_TX], ports_[SOAPY_SDR_RX].c_str());
    if (driver_ == "uhd" && late) events_.insert(events_.end(), 3, {SOAPY_SDR_TIME_ERROR, rig::now()});  // one for each packet
    if (driver_ == "uhd" && !late) events_.insert(events_.end(), {{SOAPY_SDR_UNDERFLOW, end}, {0, end}, {0, end}});
    burst_.clear();
    return n;
  }

  int readStreamStatus(SoapySDR::Stream*, size_t&, int& flags, long long& timeNs, long) override {
    if (!hasHardwareTime("")) return SOAPY_SDR_NOT_SUPPORTED;
    if (events_.empty() || events_.front().second > rig::now()) return SOAPY_SDR_TIMEOUT;
    auto [code, at] = events_.front();
    events_.pop_front();
    flags |= SOAPY_SDR_HAS_TIME | (code == 0 ? SOAPY_SDR_END_BURST : 0), timeNs = nanoseconds(at);
    return code;
  }

 private:
  long long nanoseconds(double t) const { return llround((t - began_) * 1e9); }

  std::string driver_, name_;
  std::string ports_[2] = {driver_ == "uhd" ? "TX/RX" : "BAND1", driver_ == "uhd" ? "RX2" : "LNAW"};
  double least_gain_, rate_ = 1e6, gain_[2] = {}, carrier_[2] = {2.4e9, 2.4e9};
  double began_ = rig::now() - 1, next_ = rig::now(), start_ = 0, tuned_ = 0, old_carrier_ = 0;
  rig::Antenna antenna_;
  std::vector<int8_t> burst_;
  std::deque<std::pair<int, double>> events_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
  if (!args.count("id")) return {};
  if (args.at("driver") != "plutosdr") return {args};
  SoapySDR::KwargsList twice(2, args);
  twice[0]["uri"] = "usb:1.4.5", twice[1]["uri"] = "ip:pluto.local";
  return twice;
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Duplex(args); }

SoapySDR::Registry uhd("uhd", find, make, SOAPY_SDR_ABI_VERSION), lime("lime", find, make, SOAPY_SDR_ABI_VERSION),
    pluto("plutosdr", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
