#include "runtime/shards/shard_program.hpp"

#include "runtime/placement/layout.hpp"
#include "runtime/shards/numbering.hpp"
#include "runtime/shards/queries.hpp"
#include "runtime/shards/traversal.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;
using nodes::Task;
using Command = v1::ShardCommand;

class ShardProgram final : public nodes::Program {
 public:
  ShardProgram(nodes::Context& context, std::shared_ptr<Shelf> shelf)
      : exchange_{context}, shelf_{std::move(shelf)} {}

  Task keep(const Command& command) override {
    const bool loading = command.has_entries() || command.has_assemble();
    require(command.has_begin() == exchange_.starts.empty() && (command.has_begin() || loading == !shard_),
            "a command came out of order");
    if (command.has_entries()) co_return add_entries(command.entries(), builder_);
    if (command.has_piece()) co_return take(command.piece());
    v1::Reply reply;
    co_await obey(command, *reply.mutable_shard());
    if (shard_) reply.mutable_shard()->set_nonzeros(nonzeros_);
    exchange_.context.reply(reply);
  }

 private:
  /// Over the rows of the shard's matrix. Pieces fill the own rows in order.
  struct Vector {
    nodes::Buffer<double> values;
    std::size_t filled = 0;
  };

  Task obey(const Command& command, v1::ShardReply& reply) {
    switch (command.kind_case()) {
      case Command::kBegin:
        return begin(command.begin(), reply);
      case Command::kAssemble:
        return assemble();
      case Command::kMirror:
        return mirror(reply);
      case Command::kDivide:
        return divide(command.divide(), reply);
      case Command::kSpread:
        require(std::ssize(vector(command.spread()).values) == shard_->a.rows(),
                "there is no such vector to spread");
        return exchange_.spread(std::span{vector(command.spread()).values});
      case Command::kGround:
        return ground(command.ground(), reply);
      default:
        return tell(command, reply);
    }
  }

  Task tell(const Command& command, v1::ShardReply& reply) {
    if (command.has_measure()) *reply.mutable_facts() = encode_facts(*shard_, exchange_.starts.back());
    if (command.has_ask())
      answer(command.ask(), *shard_, vector(v1::Piece::VECTOR_OPERAND).values, origins_, reply);
    if (command.has_fetch()) fetch(command.fetch(), *shard_, *reply.mutable_entries());
    if (command.has_shelve()) shelve(command.shelve());
    co_return;
  }

  Task begin(v1::Begin terms, v1::ShardReply& reply) {
    require(terms.starts_size() == exchange_.actors() + 1 && terms.starts(0) == 0 &&
                std::ranges::is_sorted(terms.starts()),
            "the division into shards is not valid");
    exchange_.starts.assign(terms.starts().begin(), terms.starts().end());
    mirrored_ = terms.mirrored();
    const Shelf::Shards inherited = shelf_->take_inherited();
    for (const auto& shard : inherited) {
      reply.add_starts(shard->start);
      reply.add_starts(shard->start + shard->count());
    }
    co_await move_entries(exchange_, inherited, {}, mirrored_, builder_);
  }

  Task assemble() {
    const auto start = exchange_.starts.begin() + exchange_.self();
    shard_ = std::make_shared<Shard>(
        std::exchange(builder_, {}).finish(start[0], start[1], exchange_.starts.back(), mirrored_));
    const auto values = shard_->a.values();
    const auto offsets = shard_->a.offsets();
    nonzeros_ = std::count_if(values.begin() + offsets[shard_->first], values.begin() + offsets[shard_->end],
                              [](double value) { return value != 0; });
    shelf_->show(exchange_.self(), shard_);
    co_await exchange_.subscribe(*shard_);
  }

  /// Makes the shards anew from their own entries, under these numbers if any are given.
  Task rebuild(nodes::Buffer<Index> numbers) {
    vectors_ = {};
    shelf_->show(exchange_.self(), nullptr);
    co_await move_entries(exchange_, {&shard_, 1}, numbers, mirrored_, builder_);
    shard_.reset();
    numbers = nodes::Buffer<Index>{};
    co_await assemble();
  }

  Task mirror(v1::ShardReply& reply) {
    mirrored_ = true;
    co_await rebuild({});
    reply.set_holds(has_nearly_symmetric_rows(shard_->rows(), shard_->first, shard_->end));
  }

  Task renumber(Numbering numbering, bool with_origins) {
    co_await exchange_.spread(std::span{numbering.numbers});
    exchange_.starts = std::move(numbering.starts);
    if (with_origins) co_await move_origins(numbering.numbers);
    co_await rebuild(std::move(numbering.numbers));
  }

  Task move_origins(std::span<const Index> numbers) {
    Parcels parcels;
    for (Index k = 0; k < shard_->count(); ++k) {
      const Index number = numbers[shard_->first + k];
      require(number >= 0 && number < exchange_.starts.back(), "a row has no owner");
      v1::Triplets& parcel = parcels[exchange_.owner_of(number)];
      parcel.add_rows(number);
      parcel.add_columns(origins_.empty() ? shard_->start + k : origins_[k]);
    }
    co_await exchange_.trade(parcels);
    const Index start = exchange_.starts[exchange_.self()];
    origins_.assign(exchange_.starts[exchange_.self() + 1] - start, 0);
    for (const auto& [actor, parcel] : parcels) {
      for (int k = 0; k < std::min(parcel.rows_size(), parcel.columns_size()); ++k)
        origins_.at(parcel.rows(k) - std::int64_t{start}) = parcel.columns(k);
    }
  }

  Task divide(v1::Divide terms, v1::ShardReply& reply) {
    origins_.clear();
    Numbering slabs;
    co_await number_by_slabs(exchange_, *shard_, terms, slabs);
    co_await renumber(std::move(slabs), terms.traverse());
    require(shard_->count() % terms.block_size() == 0, "a slab cuts a point");
    if (terms.traverse()) co_await renumber(number_within(exchange_, *shard_, terms.block_size()), true);
    reply.mutable_starts()->Add(exchange_.starts.begin(), exchange_.starts.end());
  }

  Task ground(double strong, v1::ShardReply& reply) {
    bool grounded = false;
    co_await find_grounding(exchange_, *shard_, strong, grounded);
    reply.set_holds(grounded);
    reply.set_dominant_columns(!mirrored_ || has_dominant_columns(*shard_));
  }

  Vector& vector(v1::Piece::Vector name) { return vectors_.at(name); }

  void take(const v1::Piece& piece) {
    Vector& target = vector(piece.vector());
    if (piece.values().empty()) {
      require(piece.width() >= 0 && piece.width() <= nodes::most_modes, "a vector is too wide");
      const std::size_t width = piece.width();
      target = {};
      target = {nodes::Buffer<double>(width * shard_->a.rows(), 0.0), width * shard_->first};
    }
    require(target.filled + piece.values_size() <= target.values.size(), "a piece is out of range");
    std::copy(piece.values().begin(), piece.values().end(), target.values.data() + target.filled);
    target.filled += piece.values_size();
  }

  void shelve(const v1::Shelve& terms) {
    auto given = std::exchange(vectors_, {});
    if (shard_->count() == 0) return;
    nodes::require(shard_->mirrored || !terms.mirrors(), "a shard has no mirrors to give");
    const Layout layout{shard_->a, terms.mirrors(),
                        Scaling{terms.unit(), std::move(given[v1::Piece::VECTOR_ROW_SCALES].values),
                                std::move(given[v1::Piece::VECTOR_COLUMN_SCALES].values)},
                        Division{{}, {}, {shard_->first, shard_->end}, {0}},
                        std::move(given[v1::Piece::VECTOR_MODES].values)};
    nodes::Rows rows = layout.rows_of(0, given[v1::Piece::VECTOR_RESIDUAL_WEIGHTS].values);
    for (int& column : rows.columns) column = shard_->numbers[column];
    shelf_->put_rows(shard_->start, std::move(rows));
  }

  Exchange exchange_;
  std::shared_ptr<Shelf> shelf_;
  bool mirrored_ = false;
  ShardBuilder builder_;
  std::shared_ptr<const Shard> shard_;
  std::int64_t nonzeros_ = 0;
  nodes::Buffer<Index> origins_;
  std::array<Vector, v1::Piece::Vector_ARRAYSIZE> vectors_;
};

}  // namespace

std::unique_ptr<nodes::Program> shard_program(nodes::Context& context, std::shared_ptr<Shelf> shelf) {
  return std::make_unique<ShardProgram>(context, std::move(shelf));
}

}  // namespace gabp::runtime
