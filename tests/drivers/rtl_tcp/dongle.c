/* Stands in for librtlsdr under the real rtl_tcp: a dongle that hears one carrier, at 50.03 MHz. */
#include <math.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

static volatile uint32_t frequency_hz, rate_hz = 2048000, is_counting, is_cancelled;

int rtlsdr_read_async(void *device, void (*deliver)(uint8_t *, uint32_t, void *), void *context, uint32_t n, uint32_t m) {
    static uint8_t buffer[262144];
    double turns = 0;
    for (is_cancelled = 0; !is_cancelled;) {
        double step = (50.03e6 - frequency_hz) / rate_hz;
        int counts = is_counting;
        for (size_t i = 0; i < sizeof buffer; i += 2, turns = fmod(turns + step, 1)) {
            buffer[i] = counts ? i : 128 + 50 * cos(2 * M_PI * turns);
            buffer[i + 1] = counts ? i + 1 : 128 + 50 * sin(2 * M_PI * turns);
        }
        usleep(1e6 * sizeof buffer / 2 / rate_hz);
        deliver(buffer, sizeof buffer, context);
    }
    return 0;
}

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    strcpy(maker, "Test"), strcpy(product, "Dongle"), strcpy(serial, "1");
    return 0;
}

int rtlsdr_open(void **device, uint32_t index) { return *device = "dongle", 0; }
int rtlsdr_cancel_async(void *device) { return is_cancelled = 1, 0; }
int rtlsdr_set_center_freq(void *device, uint32_t hz) { return frequency_hz = hz, 0; }
int rtlsdr_set_sample_rate(void *device, uint32_t hz) { return rate_hz = hz, 0; }
int rtlsdr_set_testmode(void *device, int on) { return is_counting = on, 0; }
const char *rtlsdr_get_device_name(uint32_t index) { return "Dongle"; }

#define ANSWER(name, value) int rtlsdr_##name() { return value; }
ANSWER(get_device_count, 1) ANSWER(get_tuner_type, 5) ANSWER(get_tuner_gains, 29) ANSWER(close, 0)
ANSWER(reset_buffer, 0) ANSWER(set_agc_mode, 0) ANSWER(set_bias_tee, 0) ANSWER(set_direct_sampling, 0)
ANSWER(set_freq_correction, 0) ANSWER(set_offset_tuning, 0) ANSWER(set_tuner_gain, 0) ANSWER(set_tuner_gain_mode, 0)
