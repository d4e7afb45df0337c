# Another module, built against an installed gr-tlblock.
cmake_minimum_required(VERSION 3.18)
project(consumer C CXX)
find_package(gnuradio-tlblock 0.1 REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer gnuradio::gnuradio-tlblock)
