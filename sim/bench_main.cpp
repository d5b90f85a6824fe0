// The clock of stream_bench.v or memory_bench.v under Verilator.
#include "Vtop.h"
#include "verilated.h"

int main(int argc, char** argv) {
    VerilatedContext context;
    context.commandArgs(argc, argv);
    context.threads(1);
    Vtop bench{&context};
    for (bench.aclk = 0; !context.gotFinish(); bench.aclk = !bench.aclk) bench.eval();
    bench.final();
}
