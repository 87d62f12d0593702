#pragma once

#include <cstddef>

#include "nodes/formats/sell.hpp"
#include "nodes/kernels/pack.hpp"

namespace gabp::nodes {

static_assert(sizeof(Pack<float>) == lanes * sizeof(float));

/// A kernel is written once, over either of these: all the lanes of a slice at once, or one of them.
template <bool Backward>
struct EveryLane {
  int slice;

  [[nodiscard]] std::size_t slot() const { return std::size_t{lanes} * slice; }

  template <class Real, class T>
  GABP_INLINE Pack<Real> load(const T* vector) const {
    return load_pack<Real>(vector + slot());
  }
  template <class T, class Values>
  GABP_INLINE void store(T* vector, const Values& values) const {
    store_pack(vector + slot(), values);
  }

  /// One entry of each lane: its values in an array that goes with the part, or its columns' in a vector.
  template <class Column, bool Consecutive = false>
  struct Entry {
    std::size_t place;
    const Column* index;
    std::ptrdiff_t origin = 0;

    [[nodiscard]] int column(int lane) const {
      return static_cast<int>(origin + (Consecutive ? *index + lane : index[lane]));
    }
    template <class Real>
    GABP_INLINE Pack<Real> in(const Real* values) const {
      return load_pack<Real>(values + place);
    }
    template <class Real>
    GABP_INLINE Pack<Real> of(const Real* x) const {
      if constexpr (Consecutive) return load_pack<Real>(x + *index);
      return gather(x + origin, index);
    }
  };

  template <class Visitor>
  GABP_INLINE void for_each_entry(const Part& part, Visitor visit) const {
    const Part::Start start = part.starts[slice];
    const Part::Start end = part.starts[slice + 1];
    const int* index = part.indices.data() + start.index;
    const Offset count = (end.value - start.value) / lanes;
    // A backward pass reads memory in one descending stream, which the processor can then prefetch.
    const auto group = [count](Offset k) { return std::size_t{Backward ? count - 1 - k : k}; };
    if (end.index - start.index == count) {
      for (Offset k = 0; k != count; ++k)
        visit(Entry<int, true>{start.value + lanes * group(k), index + group(k)});
    } else if (end.index - start.index == count * lanes) {
      for (Offset k = 0; k != count; ++k) {
        prefetch_stream<Backward>(index + lanes * group(k));
        visit(Entry<int>{start.value + lanes * group(k), index + lanes * group(k)});
      }
    } else {
      const auto* distances = reinterpret_cast<const Part::Distance*>(index);
      for (Offset k = 0; k != count; ++k) {
        prefetch_stream<Backward>(distances + lanes * group(k));
        visit(Entry<Part::Distance>{start.value + lanes * group(k), distances + lanes * group(k),
                                    std::ptrdiff_t{lanes} * slice});
      }
    }
  }

  /// The part's entries times `x`.
  template <class Stored, class Real>
  GABP_INLINE Pack<Real> product(const Part& part, const Buffer<Stored>& entries, const Real* x) const {
    Pack<Real> sum{};
    for_each_entry(part, [&](auto entry) {
      prefetch_stream<Backward>(entries.data() + entry.place);
      sum += load_pack<Real>(entries.data() + entry.place) * entry.of(x);
    });
    return sum;
  }
};

using AllLanes = EveryLane<false>;

struct OneLane {
  int slice;
  int lane;

  [[nodiscard]] std::size_t slot() const { return std::size_t{lanes} * slice + lane; }

  template <class Real, class T>
  GABP_INLINE Real load(const T* vector) const {
    return static_cast<Real>(vector[slot()]);
  }
  template <class T, class Value>
  GABP_INLINE void store(T* vector, Value value) const {
    vector[slot()] = static_cast<T>(value);
  }

  struct Entry {
    Offset place;
    int index;

    template <class Real>
    GABP_INLINE Real in(const Real* values) const {
      return values[place];
    }
    template <class Real>
    GABP_INLINE Real of(const Real* x) const {
      return x[index];
    }
  };

  template <class Visitor>
  GABP_INLINE void for_each_entry(const Part& part, Visitor visit) const {
    const Part::Start start = part.starts[slice];
    const int* offsets = part.indices.data() + start.index;
    for (int k = offsets[lane]; k < offsets[lane + 1]; ++k)
      visit(Entry{start.value + k, offsets[lanes + 1 + k]});
  }

  template <class Stored, class Real>
  GABP_INLINE Real product(const Part& part, const Buffer<Stored>& entries, const Real* x) const {
    Real sum = 0;
    for_each_entry(part, [&](Entry entry) { sum += entry.in(entries.data()) * entry.of(x); });
    return sum;
  }
};

template <class Lanes, class Real>
GABP_INLINE auto load(Lanes at, const Buffer<Real>& vector) {
  return at.template load<Real>(vector.data());
}

/// Zero for an empty slot.
template <class T>
GABP_INLINE T pivot_of(const T& inverse) {
  return inverse != 0 ? 1 / inverse : inverse;
}

/// A sum of products in double precision, from packs and single numbers alike.
class Dot {
 public:
  GABP_INLINE void add(double a, double b) { single_ += a * b; }
  GABP_INLINE void add(const Pack<double>& a, const Pack<double>& b) { packed_ += a * b; }
  GABP_INLINE void add(const Pack<float>& a, const Pack<float>& b) { add(widened(a), widened(b)); }
  [[nodiscard]] double total() const {
    double sum = single_;
    for (int lane = 0; lane < lanes; ++lane) sum += packed_[lane];
    return sum;
  }

 private:
  Pack<double> packed_{};
  double single_ = 0;
};

template <class Kernel>
GABP_INLINE void forward_over(const SellPattern& pattern, Kernel kernel, int first = 0, int end = INT32_MAX) {
  for (int slice = first, last = std::min(end, pattern.count); slice < last; ++slice) {
    if (pattern.sequential[slice] == 0) {
      kernel(AllLanes{slice});
    } else {
      for (int lane = 0; lane < lanes; ++lane) kernel(OneLane{slice, lane});
    }
  }
}

template <class Kernel>
GABP_INLINE void backward_over(const SellPattern& pattern, Kernel kernel) {
  for (int slice = pattern.count - 1; slice >= 0; --slice) {
    if (pattern.sequential[slice] == 0) {
      kernel(EveryLane<true>{slice});
    } else {
      for (int lane = lanes - 1; lane >= 0; --lane) kernel(OneLane{slice, lane});
    }
  }
}

}  // namespace gabp::nodes
