// A SoapySDR radio that gives 16-bit noise in real time. Like a real one, it overflows if it is not read for 0.25 s.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstring>
#include <random>
#include <thread>

using Clock = std::chrono::steady_clock;

class Noise : public SoapySDR::Device {
    static constexpr size_t transfer = 65536;
    std::vector<int16_t> loop = std::vector<int16_t>(2 * transfer);
    double rate = 1e6, frequency = 1e8;
    long long count = 0;
    Clock::time_point start;

public:
    Noise() {
        std::mt19937 bits;
        std::normal_distribution<float> noise(0, 300);
        for (auto &each : loop) each = noise(bits);
    }

    std::string getDriverKey() const override { return "noise"; }
    size_t getNumChannels(int) const override { return 1; }
    void setSampleRate(int, size_t, double wanted) override { rate = wanted; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double wanted, const SoapySDR::Kwargs &) override { frequency = wanted; }
    double getFrequency(int, size_t) const override { return frequency; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return transfer; }
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = 32768;
        return "CS16";
    }

    SoapySDR::Stream *setupStream(int, const std::string &, const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &) override {
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        start = Clock::now();
        count = 0;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &timeNs, long) override {
        const size_t given = std::min(most, transfer);
        const long long taken = std::chrono::duration<double>(Clock::now() - start).count() * rate;
        if (taken - count > rate / 4) {
            count = taken;
            return SOAPY_SDR_OVERFLOW;
        }
        std::this_thread::sleep_until(start + std::chrono::duration<double>((count + given) / rate));
        std::memcpy(buffers[0], loop.data(), 4 * given);
        flags = SOAPY_SDR_HAS_TIME;
        timeNs = std::llround(count * 1e9 / rate);
        count += given;
        return given;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {args}; }
static SoapySDR::Device *make(const SoapySDR::Kwargs &) { return new Noise(); }
static SoapySDR::Registry registry("noise", &find, &make, SOAPY_SDR_ABI_VERSION);
