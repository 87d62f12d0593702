#include "runtime/files/market_stream.hpp"

#include "runtime/files/market_entries.hpp"
#include "runtime/support/spool.hpp"

namespace gabp::runtime {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t header_bytes = 1 << 16;
constexpr std::size_t copied_bytes = 1 << 20;
constexpr std::size_t batch_entries = 1 << 13;
constexpr Expectation streaming{.kind = Expectation::Kind::stream};

class Excerpt final : public ByteSource {
 public:
  explicit Excerpt(std::string bytes) : bytes_{std::move(bytes)} {}
  [[nodiscard]] std::optional<std::uint64_t> size_bound() const override { return {}; }

 private:
  std::size_t read_some(char* place, std::size_t size) override {
    const std::size_t count = bytes_.copy(place, size, taken_);
    taken_ += count;
    return count;
  }

  std::string bytes_;
  std::size_t taken_ = 0;
};

/// Skips the blank lines and comments before it.
LineReader& at_banner(LineReader& text) {
  while (const auto line = text.next_line()) {
    if (!is_banner(*line) && is_blank_or_comment(*line)) continue;
    text.put_back();
    break;
  }
  return text;
}

/// Passes entries on in batches, each with its mirror image if the file implies one.
struct Batches {
  Symmetry symmetry;
  const detail::EntrySource::Sink& sink;
  std::vector<Triplet> batch{};
  std::int64_t count = 0;

  void add(Index row, Index column, double value, double /*imaginary*/) {
    batch.push_back({row, column, value});
    if (symmetry != Symmetry::general && row != column)
      batch.push_back({column, row, symmetry == Symmetry::skew ? -value : value});
    if (batch.size() >= batch_entries) flush();
  }

  void flush() {
    sink(batch);
    count += std::ssize(batch);
    batch.clear();
  }
};

class MarketStream final : public detail::EntrySource {
 public:
  MarketStream(const fs::path& path, ByteSource& bytes, const MarketHeader& header, ShareObserver observer)
      : EntrySource{header.rows, header.columns},
        announced_{header.symmetry == Symmetry::general
                       ? header.entries
                       : std::max(header.entries, 2 * header.entries - header.rows)},
        path_{fs::absolute(path)},
        name_{display_name(path)},
        observer_{std::move(observer)} {
    std::error_code ignored;
    if (path != "-" && fs::is_regular_file(path, ignored)) return;
    path_ = spool_.emplace().path();
    std::vector<char> chunk(copied_bytes);
    while (const std::size_t count = bytes.read(chunk.data(), chunk.size()))
      spool_->append(std::as_bytes(std::span{chunk}.first(count)));
  }

  [[nodiscard]] std::int64_t announced_entries() const override { return announced_; }

  // Only duplicates can hide a pair that is given on both sides. The usual reader tells which they are.
  void confirm(std::int64_t nonzeros) override {
    if (!both_sides_ || nonzeros == produced_ || std::exchange(confirmed_, true)) return;
    LineReader text{open_bytes(path_), name_};
    read_matrix_market(at_banner(text), {});
  }

 private:
  void produce(const Blocks& /*wanted*/, const Sink& sink) override {
    LineReader text{open_bytes(path_, observer_), name_};
    const MarketHeader header = read_market_header(at_banner(text), streaming);
    if (header.rows != rows || header.columns != columns || header.complex)
      text.fail_file("the file has changed since it was first read");
    Batches batches{header.symmetry, sink};
    both_sides_ = EntryReader{text, header, batches}.read().has_value();
    batches.flush();
    produced_ = batches.count;
  }

  std::int64_t announced_;
  fs::path path_;
  std::string name_;
  ShareObserver observer_;
  std::optional<Spool> spool_;
  bool both_sides_ = false;
  bool confirmed_ = false;
  std::int64_t produced_ = 0;
};

struct DenseColumns {
  Columns columns;

  void add(Index row, Index column, double value, double /*imaginary*/) { columns[column][row] = value; }
};

}  // namespace

std::optional<MarketHeader> peek_market_header(ByteSource& bytes) {
  std::string start = bytes.peek(header_bytes);
  // Whole lines, and whole characters of any encoding.
  start.resize(std::min(start.size(), (start.find_last_of("\r\n") + 4) / 4 * 4));
  try {
    LineReader text{std::make_unique<Excerpt>(std::move(start)), ""};
    const MarketHeader header = read_market_header(at_banner(text), streaming);
    return header.complex ? std::nullopt : std::optional{header};
  } catch (const InputError&) {
    return {};  // the usual reader words the error
  }
}

std::shared_ptr<detail::EntrySource> stream_market(const fs::path& path, ByteSource& bytes,
                                                   const MarketHeader& header, ShareObserver observer) {
  return std::make_shared<MarketStream>(path, bytes, header, std::move(observer));
}

Columns read_market_columns(LineReader& text, const Expectation& expected) {
  const MarketHeader header = read_market_header(at_banner(text), expected);
  DenseColumns dense{Columns(header.columns)};
  for (std::vector<double>& column : dense.columns) column.resize(header.rows);
  EntryReader{text, header, dense}.read();
  return std::move(dense.columns);
}

}  // namespace gabp::runtime
