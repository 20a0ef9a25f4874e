#include "ensemble/sobol.hpp"

#include <cstddef>
// The table alone, since the rest of Boost.Random is slow to compile.
#include <boost/random/detail/sobol_table.hpp>

namespace isoflow::host {

std::vector<std::uint64_t> sobol_directions(int dimensions) {
  using Table = boost::random::detail::qrng_tables::sobol;
  std::vector<std::uint64_t> directions;
  for (int dimension = 0; dimension < dimensions; ++dimension) {
    const unsigned polynomial = dimension == 0 ? 1 : Table::polynomial(dimension - 1);
    const int degree = 31 - __builtin_clz(polynomial);
    std::uint64_t m[sobol_bits];
    for (int j = 0; j < sobol_bits; ++j) {
      m[j] = dimension == 0 ? 1 : j < degree ? Table::minit(dimension - 1, j) : m[j - degree];
      for (int back = 1; back <= degree && j >= degree; ++back)
        m[j] ^= (polynomial >> (degree - back) & 1U) != 0 ? m[j - back] << back : 0;
      std::uint64_t reversed = 0;
      for (int bit = 0; bit <= j; ++bit) reversed |= (m[j] >> bit & 1U) << (j - bit);
      directions.push_back(reversed);
    }
  }
  return directions;
}

}  // namespace isoflow::host
