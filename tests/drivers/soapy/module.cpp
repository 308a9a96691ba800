// A SoapySDR module with what the Red Pitaya lacks: two channels, a clock, 16-bit samples and overflows.
// I counts the samples, and Q is 100 times the channel. Arguments: stamps, pulse, lose_at, lose, marked, full_scale.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <stdexcept>

using Names = std::vector<std::string>;

static long long hostNs() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

class Counter : public SoapySDR::Device {
    SoapySDR::Kwargs args;
    std::vector<size_t> channels;
    std::string clock = "internal", antenna = "RX1";
    double rate = 1e6, frequency = 1e8, gain = 0;
    long long count = 0, startNs = 0, behindNs = hostNs();

    long long number(const char *key, long long usual) const {
        return args.count(key) ? std::stoll(args.at(key)) : usual;
    }

public:
    explicit Counter(const SoapySDR::Kwargs &given) : args(given) {}

    std::string getDriverKey() const override { return "counter"; }
    std::string getHardwareKey() const override { return clock + " " + antenna; }
    size_t getNumChannels(int) const override { return 2; }
    Names listAntennas(int, size_t) const override { return {"RX1", "RX2"}; }
    void setAntenna(int, size_t, const std::string &name) override { antenna = name; }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { clock = name; }
    Names listTimeSources() const override { return {"external"}; }
    bool hasHardwareTime(const std::string &) const override { return number("stamps", 1); }
    long long getHardwareTime(const std::string &) const override { return hostNs() - behindNs; }
    void setHardwareTime(long long timeNs, const std::string &what) override {
        if (what == "PPS" && number("pulse", 1)) behindNs = (hostNs() / 1000000000 + 1) * 1000000000 - timeNs;
    }
    void setSampleRate(int, size_t, double wanted) override { rate = 1e8 / std::round(1e8 / wanted); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double wanted, const SoapySDR::Kwargs &) override {
        frequency = std::round(wanted / 100) * 100;
    }
    double getFrequency(int, size_t) const override { return frequency; }
    void setGain(int, size_t, double wanted) override { gain = std::min(std::round(wanted), 40.0); }
    double getGain(int, size_t) const override { return gain; }
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = number("full_scale", 32768);
        return "CS16";
    }

    SoapySDR::Stream *setupStream(int, const std::string &format, const std::vector<size_t> &chosen,
                                  const SoapySDR::Kwargs &) override {
        if (format != "CS16") throw std::runtime_error("only CS16");
        channels = chosen;
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    int activateStream(SoapySDR::Stream *, int flags, long long, size_t) override {
        if (channels.size() > 1 && number("stamps", 1) && !(flags & SOAPY_SDR_HAS_TIME))
            throw std::runtime_error("several channels need a timed start");
        startNs = getHardwareTime("") / 1000000000 * 1000000000;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &timeNs, long) override {
        if (count >= number("lose_at", 1LL << 60)) {
            args.erase("lose_at");
            count += number("lose", 0);
            if (number("marked", 1)) return SOAPY_SDR_OVERFLOW;
        }
        const size_t given = std::min<size_t>(most, 700);
        for (size_t row = 0; row < channels.size(); ++row)
            for (size_t index = 0; index < given; ++index) {
                auto *pair = static_cast<int16_t *>(buffers[row]) + 2 * index;
                pair[0] = (count + index) % 30000;
                pair[1] = 100 * channels[row];
            }
        flags = number("stamps", 1) ? SOAPY_SDR_HAS_TIME : 0;
        timeNs = startNs + std::llround(count * 1e9 / rate);
        count += given;
        return given;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {args}; }
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Counter(args); }
static SoapySDR::Registry registry("counter", &find, &make, SOAPY_SDR_ABI_VERSION);
