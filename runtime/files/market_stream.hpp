#pragma once

#include "runtime/files/columns.hpp"
#include "runtime/files/market_header.hpp"
#include "runtime/matrix/entry_source.hpp"

// Ways to read Matrix Market that never hold its entries.

namespace gabp::runtime {

/// The header of a real Matrix Market file, if the bytes begin with a sound one. They are left unread.
std::optional<MarketHeader> peek_market_header(ByteSource& bytes);

/// Reads the file as often as it is asked. What cannot be opened twice, such as a pipe, is copied to a spool.
std::shared_ptr<detail::EntrySource> stream_market(const std::filesystem::path& path, ByteSource& bytes,
                                                   const MarketHeader& header, ShareObserver observer);

/// For a general array.
Columns read_market_columns(LineReader& text, const Expectation& expected);

}  // namespace gabp::runtime
