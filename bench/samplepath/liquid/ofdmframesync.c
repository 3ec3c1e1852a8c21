// Times liquid-dsp's ofdmframesync on its own frames, shaped like fadekey's probes: 64 subcarriers,
// 800 samples, 20 dB SNR. Usage: ofdmframesync SAMPLES PERIOD, where a period of 0 gives noise alone.
// Prints the CPU seconds of the best pass and the number of frames received in it.
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <liquid/liquid.h>

enum { CARRIERS = 64, GUARD = 16, SYMBOL = 80, DATA_SYMBOLS = 7, FRAME = (3 + DATA_SYMBOLS) * SYMBOL };
enum { BLOCK = 32768, PASSES = 3 };

static long symbols;

// Returning 1 after the last symbol of a frame sends the synchronizer back to searching.
static int on_symbol(float complex *x, unsigned char *types, unsigned int n, void *user) {
    (void)x, (void)types, (void)n, (void)user;
    return ++symbols % DATA_SYMBOLS == 0;
}

static void write_frame(ofdmframegen gen, float complex *out) {
    ofdmframegen_reset(gen);
    ofdmframegen_write_S0a(gen, out);
    ofdmframegen_write_S0b(gen, out + SYMBOL);
    ofdmframegen_write_S1(gen, out + 2 * SYMBOL);
    for (int s = 0; s < DATA_SYMBOLS; s++) {
        float complex data[CARRIERS];
        for (int k = 0; k < CARRIERS; k++)
            data[k] = cexpf(I * M_PI_2 * (rand() % 4 + 0.5));
        ofdmframegen_writesymbol(gen, data, out + (3 + s) * SYMBOL);
    }
}

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), period = atol(argv[2]);
    float complex *x = calloc(n, sizeof *x);
    if (!x)
        return 1;
    ofdmframegen gen = ofdmframegen_create(CARRIERS, GUARD, 0, NULL);
    for (long at = 0; period >= FRAME && at + period <= n; at += period)
        write_frame(gen, x + at + period - FRAME);
    for (long i = 0; i < n; i++)
        x[i] += 0.1f * M_SQRT1_2 * (randnf() + I * randnf());

    ofdmframesync sync = ofdmframesync_create(CARRIERS, GUARD, 0, NULL, on_symbol, NULL);
    double best = INFINITY;
    for (int pass = 0; pass < PASSES; pass++) {
        ofdmframesync_reset(sync);
        symbols = 0;
        double start = now();
        for (long at = 0; at < n; at += BLOCK)
            ofdmframesync_execute(sync, x + at, n - at < BLOCK ? n - at : BLOCK);
        best = fmin(best, now() - start);
    }
    printf("%.9f %ld\n", best, symbols / DATA_SYMBOLS);
    return 0;
}
