// Times IT++'s decoders on a binary symmetric channel.
// Usage: peer P FRAMES bch | peer P FRAMES ldpc ALIST
// Prints the processor time of one decoding in microseconds, and the number of frame errors.
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string>
#include <vector>

#include <itpp/itcomm.h>

using namespace itpp;

template <typename Decode> static void report(int frames, Decode wrong) {
  int errors = 0;
  std::clock_t start = std::clock();
  for (int i = 0; i < frames; i++) errors += wrong(i);
  std::printf("%f %d\n", 1e6 * (std::clock() - start) / CLOCKS_PER_SEC / frames, errors);
}

int main(int argc, char **argv) {
  if (argc < 4) return 2;
  double p = std::atof(argv[1]);
  int frames = std::atoi(argv[2]);
  RNG_reset(1);
  BSC channel(p);

  if (std::string(argv[3]) == "bch") {
    BCH code(511, 30, true);
    std::vector<bvec> sent, received;
    for (int i = 0; i < frames; i++) {
      sent.push_back(randb(code.get_k()));
      received.push_back(channel(code.encode(sent[i])));
    }
    bvec decoded, valid;
    report(frames, [&](int i) { return !code.decode(received[i], decoded, valid) || decoded != sent[i]; });
    return 0;
  }

  if (argc < 5) return 2;
  LDPC_Parity matrix(argv[4], "alist");
  LDPC_Generator_Systematic generator(&matrix);
  LDPC_Code code(&matrix, &generator);
  code.set_exit_conditions(50, true, true);
  std::vector<bvec> sent;
  std::vector<QLLRvec> received;
  for (int i = 0; i < frames; i++) {
    sent.push_back(code.encode(randb(code.get_ninfo())));
    vec llr = std::log((1 - p) / p) * (1.0 - 2.0 * to_vec(channel(sent[i])));
    received.push_back(code.get_llrcalc().to_qllr(llr));
  }
  QLLRvec decoded;
  report(frames, [&](int i) { return code.bp_decode(received[i], decoded) < 0 || (decoded < 0) != sent[i]; });
}
