// A C interface to two IT++ decoders, for the benchmark. Soft bits are positive for 0.
#include <itpp/comm/convcode.h>
#include <itpp/comm/turbo.h>

namespace {

template <class Decode>
void each_frame(const double* soft, unsigned char* bits, int frames, int n, int k, Decode decode)
{
    itpp::bvec decoded;
    for (int frame = 0; frame < frames; frame++) {
        decode(itpp::vec(soft + frame * n, n), decoded);
        for (int i = 0; i < k; i++)
            bits[frame * k + i] = decoded[i].value();
    }
}

} // namespace

extern "C" void viterbi(const double* soft, unsigned char* bits, int frames, int k)
{
    itpp::Convolutional_Code code;
    code.set_generator_polynomials(itpp::ivec("0133 0171"), 7);
    each_frame(soft, bits, frames, 2 * (k + 6), k, [&](const itpp::vec& in, itpp::bvec& out) {
        code.decode_tail(in, out);
    });
}

extern "C" void turbo(const double* soft, unsigned char* bits, int frames, int k, int iterations)
{
    const itpp::ivec taps("013 015");
    itpp::Turbo_Codec code;
    code.set_parameters(
        taps, taps, 4, itpp::lte_turbo_interleaver_sequence(k), iterations, "LOGMAX", 0.75);
    code.set_scaling_factor(1.0);
    each_frame(soft, bits, frames, 3 * k + 12, k, [&](const itpp::vec& in, itpp::bvec& out) {
        code.decode(in, out);
    });
}
