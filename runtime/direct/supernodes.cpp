#include "runtime/direct/supernodes.hpp"

#include <algorithm>

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

// Measured costs, in operations of a large product: of an entry of the factor, which is written to fresh
// memory and read by every solve; of an entry of a message; of a label in a front; and of a clique as such.
constexpr double entry_cost = 70;
constexpr double message_cost = 30;
constexpr double label_cost = 200;
constexpr double clique_cost = 22'000;
// The same of a simplicial column, of each of its entries, and of each operation on them.
constexpr double column_cost = 800;
constexpr double sparse_entry_cost = 250;
constexpr double sparse_operation_cost = 12;

// A longer column is eliminated sooner in a front. The second is for a matrix that keeps changing.
constexpr Index longest_simplicial = 40;
constexpr Index longest_small_simplicial = 28;
// So many simplicial variables make a clique's own cost negligible. Larger factors are divided where that is
// cheap, so that actors can share them and a change redoes little. The second is for a matrix that keeps
// changing.
constexpr Index simplicial_size = 2048;
constexpr Index small_simplicial_size = 128;
// Dividing a subtree may move 1/this of it into fronts.
constexpr Index share_in_fronts = 64;

class Cutter {
 public:
  Cutter(const EliminationTree& tree, std::span<const Index> sizes)
      : tree_{tree}, sizes_{sizes}, n_{static_cast<Index>(sizes.size())}, counts_(n_ + 1, 0) {
    result_.simplicial.assign(n_ + 1, 0);
    result_.heads.resize(n_ + 1);
    result_.separators = nodes::copy_of<Index>(tree.separators);
  }

  /// The subtrees in which all columns are short and stable.
  void find_thin_subtrees(Index longest, const std::vector<bool>& unstable) {
    auto& thin = result_.simplicial;
    std::fill_n(thin.begin(), n_, 1);
    for (Index place = 0; place < n_; ++place) {
      counts_[place] += sizes_[place];
      counts_[tree_.parents[place]] += counts_[place];
      if (sizes_[place] + tree_.separators[place] > longest || (!unstable.empty() && unstable[place]))
        thin[place] = 0;
      thin[tree_.parents[place]] &= thin[place];
    }
  }

  /// Gives the top of a large one to fronts, if it soon branches or is `always` to be divided.
  void divide_thin_subtrees(Index limit, bool always) {
    limit_ = limit;
    Indices heaviest(n_ + 1, n_);
    for (Index place = 0; place < n_; ++place) {
      Index& known = heaviest[tree_.parents[place]];
      if (counts_[place] > limit / 2 && (known == n_ || counts_[place] > counts_[known])) known = place;
    }
    for (Index place = n_ - 1; place >= 0; --place) {
      if (counts_[place] <= limit || !is_thin_root(place)) continue;
      Index stem = 0;
      Index end = place;
      for (; end != n_ && counts_[end] > counts_[place] - counts_[place] / 4; end = heaviest[end])
        stem += sizes_[end];
      if (!always && stem > counts_[place] / share_in_fronts) continue;
      for (Index next = place; next != end; next = heaviest[next]) result_.simplicial[next] = 0;
    }
  }

  /// A child joins its parent wherever the zeros that this stores cost less than its message would.
  void amalgamate_fronts() {
    Indices last_child(n_ + 1, -1);
    Indices earlier_sibling(n_);
    merged_.assign(n_, 0);
    std::vector<Index> children;
    for (Index place = 0; place < n_; ++place) {
      if (result_.simplicial[place] != 0) continue;
      children.clear();
      for (Index child = last_child[place]; child >= 0; child = earlier_sibling[child])
        children.push_back(child);
      if (children.size() > 1) {
        std::ranges::sort(children, std::greater{}, [&](Index child) {
          return std::pair{tree_.separators[child], child};
        });
      }
      counts_[place] = sizes_[place];
      for (const Index child : children) {
        if (!pays_to_merge(child, place)) continue;
        merged_[child] = 1;
        counts_[place] += counts_[child];
      }
      if (counts_[place] == 0) {
        merged_[place] = 1;
      } else {
        earlier_sibling[place] = std::exchange(last_child[tree_.parents[place]], place);
      }
    }
  }

  Supernodes finish() && {
    Indices& heads = result_.heads;
    heads[n_] = n_;
    gathering_.assign(n_ + 1, {});
    for (Index place = n_ - 1; place >= 0; --place) {
      const Index above = heads[tree_.parents[place]];
      heads[place] = is_thin_root(place)                                     ? gather(place, above)
                     : result_.simplicial[place] != 0 || merged_[place] != 0 ? above
                                                                             : place;
    }
    return std::move(result_);
  }

 private:
  /// The clique that takes the small thin subtrees below one front, and the variables that it has of them.
  struct Gathering {
    Index head = -1;
    Index count = 0;
  };

  [[nodiscard]] bool is_thin_root(Index place) const {
    return result_.simplicial[place] > result_.simplicial[tree_.parents[place]];
  }

  [[nodiscard]] bool pays_to_merge(Index child, Index parent) const {
    const Index count = counts_[parent];
    const Index separator = tree_.separators[parent];
    if (tree_.separators[child] == count + separator) return true;
    // A parent far smaller than its child would go on to gather others, and so share its fixed cost.
    const double shared_cost = clique_cost * std::max(0.0, 1 - 1.5 * count / counts_[child]);
    return front_work(count + counts_[child], separator) + shared_cost <=
           front_work(count, separator) + front_work(counts_[child], tree_.separators[child]);
  }

  /// The head for a thin subtree: the front above it, unless that has enough. Further cliques then take the
  /// rest, each of them large beside its message, which may be as large as that front.
  Index gather(Index root, Index front) {
    if (counts_[root] > limit_ / 4) return root;
    const std::int64_t front_size = front == n_ ? 0 : counts_[front] + tree_.separators[front];
    Gathering& open = gathering_[front];
    if (open.head < 0) open.head = front == n_ ? root : front;
    if (open.count > std::max<std::int64_t>(limit_, front_size * front_size / 4)) open = {root};
    if (open.head != front && open.head != root) {
      Index& separator = result_.separators[open.head];
      separator = static_cast<Index>(std::min<std::int64_t>(separator + tree_.separators[root], front_size));
    }
    open.count += counts_[root];
    return open.head;
  }

  const EliminationTree& tree_;
  std::span<const Index> sizes_;
  Index n_;
  Index limit_ = 0;
  /// The variables of a thin subtree, or of a front so far.
  Indices counts_;
  nodes::Buffer<std::uint8_t> merged_;
  nodes::Buffer<Gathering> gathering_;
  Supernodes result_;
};

}  // namespace

Supernodes cut_into_supernodes(const EliminationTree& tree, std::span<const Index> sizes,
                               ThinSubtrees allowed, const std::vector<bool>& unstable) {
  Cutter cutter{tree, sizes};
  if (allowed != ThinSubtrees::none) {
    const bool small = allowed == ThinSubtrees::small;
    cutter.find_thin_subtrees(small ? longest_small_simplicial : longest_simplicial, unstable);
    cutter.divide_thin_subtrees(small ? small_simplicial_size : simplicial_size, small);
  }
  cutter.amalgamate_fronts();
  return std::move(cutter).finish();
}

double front_work(double own, double shared) {
  Fill fill;
  fill.add(own, shared);
  return fill.operations + entry_cost * own * (own + shared) + message_cost * shared * shared / 2 +
         label_cost * shared + clique_cost;
}

double simplicial_work(double columns, Fill fill) {
  return column_cost * columns + sparse_entry_cost * fill.entries + sparse_operation_cost * fill.operations;
}

}  // namespace gabp::runtime
