#include <gnuradio/tlblock/kernel/emulator.h>
#include <gnuradio/tlblock/lptv_channel.h>
#include <iostream>

using namespace gr::tlblock;

int main()
{
    const kernel::channel line(kernel::channel_model::fourier({2.0, 1.0}, 1), 1e6, 50);
    const float in[] = {1, 1};
    float out[2];
    kernel::emulator<float>(line, 0, -80).process(in, out, 2);
    std::cout << out[0] << ' ' << out[1] << ' ' << lptv_channel_cc::make(line)->name() << '\n';
}
