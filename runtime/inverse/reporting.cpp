#include "runtime/inverse/reporting.hpp"

#include <cctype>

#include "runtime/engine/dispatcher.hpp"

namespace gabp::runtime {
namespace {

/// "pipelined-tiles" for STORAGE_PIPELINED_TILES. Each enumeration's words are made once.
template <class Enum>
const std::string& word_for(Enum value, const std::string& (*name_of)(Enum), Enum last) {
  static const std::vector<std::string> words = [&] {
    std::vector<std::string> all;
    for (int number = 0; number <= last; ++number) {
      std::string& word = all.emplace_back(name_of(static_cast<Enum>(number)));
      word.erase(0, word.find('_') + 1);
      for (char& letter : word) letter = letter == '_' ? '-' : static_cast<char>(std::tolower(letter));
    }
    return all;
  }();
  expect(value >= 0 && value <= last);
  return words[value];
}

}  // namespace

void put_in_words(const v1::Recipe& recipe, Recipe& words) {
  const v1::Setup& setup = recipe.setup();
  words.outer = word_for(recipe.iteration(), v1::Iteration_Name, v1::Iteration_MAX);
  words.form = word_for(setup.form(), v1::Form_Name, v1::Form_MAX);
  words.preconditioner = word_for(setup.preconditioner(), v1::Preconditioner_Name, v1::Preconditioner_MAX);
  if (setup.schur() != v1::SCHUR_NONE)
    words.preconditioner = "schur-" + word_for(setup.schur(), v1::Schur_Name, v1::Schur_MAX);
  words.coarsening = word_for(setup.coarsening(), v1::Coarsening_Name, v1::Coarsening_MAX);
  words.storage = word_for(setup.storage(), v1::Storage_Name, v1::Storage_MAX);
  words.precision = word_for(setup.precision(), v1::Precision_Name, v1::Precision_MAX);
  words.scaling = word_for(setup.scaling(), v1::Scaling_Name, v1::Scaling_MAX);
}

}  // namespace gabp::runtime
