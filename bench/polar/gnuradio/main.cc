// Times GNU Radio's polar list decoder on a binary symmetric channel.
//
// Arguments: length, list size, crossover probability, frames, seed, then the frozen positions.
// Output: microseconds of processor time per frame, and the number of frames decoded wrongly.

#include <gnuradio/fec/polar_decoder_sc_list.h>
#include <gnuradio/fec/polar_encoder.h>

#include <cstdio>
#include <ctime>
#include <random>
#include <string>
#include <vector>

int main(int argc, char** argv)
{
    if (argc < 7) {
        std::fprintf(stderr, "usage: %s n list p frames seed frozen...\n", argv[0]);
        return 2;
    }
    const int n = std::stoi(argv[1]), list = std::stoi(argv[2]), frames = std::stoi(argv[4]);
    std::bernoulli_distribution crossover(std::stod(argv[3]));
    std::mt19937 random(std::stoi(argv[5]));
    std::vector<int> frozen;
    for (int i = 6; i < argc; i++)
        frozen.push_back(std::stoi(argv[i]));
    const int k = n - frozen.size();
    const std::vector<uint8_t> zeros(frozen.size());

    namespace code = gr::fec::code;
    auto encoder = code::polar_encoder::make(n, k, frozen, zeros);
    auto decoder = code::polar_decoder_sc_list::make(list, n, k, frozen, zeros);

    std::vector<uint8_t> message(k), word(n), decoded(k);
    std::vector<float> received(n);
    std::clock_t spent = 0;
    int errors = 0;
    for (int frame = 0; frame < frames; frame++) {
        for (auto& bit : message)
            bit = random() & 1;
        encoder->generic_work(message.data(), word.data());
        for (int i = 0; i < n; i++)
            received[i] = (word[i] != crossover(random)) ? 1 : -1;

        const auto start = std::clock();
        decoder->generic_work(received.data(), decoded.data());
        spent += std::clock() - start;
        errors += decoded != message;
    }
    std::printf("%f %d\n", 1e6 * spent / CLOCKS_PER_SEC / frames, errors);
}
