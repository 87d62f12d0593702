#include <zlib.h>

#include <map>

#include "tests/demos/demo_fixture.hpp"

namespace gabp::demo_tests {
namespace {

using Catch::Contains;
using Scores = std::map<std::string, double>;

class RatingFixture : public DemoFixture {
 protected:
  Scores scores(const Words& arguments) const {
    run("rating", arguments);
    Scores found;
    for (const Words& row : cells("scores.csv"))
      found[row[0].substr(1, row[0].size() - 2)] = std::stod(row[2]);
    return found;
  }

  /// Expects a triangle with a tail, whose links have weights 2, 1, 0.5 and 1, rated 1 and -1 at its two
  /// ends.
  void check_kite(const Words& names, const std::string& links, Words arguments = {}) const {
    INFO(links);
    folder.write("links", links);
    folder.write("ratings",
                 "Peer,Rating\r\n" + names[0] + ",1\r\n" + names[1] + ",\r\n" + names[3] + ",-1\r\n");
    arguments.insert(arguments.end(), {"links", "--ratings", "ratings", "--spread", "1"});
    const Scores found = scores(arguments);
    const Numbers expected = times(
        inverse({{3.5, -2, -0.5, 0}, {-2, 3.05, -1, 0}, {-0.5, -1, 2.55, -1}, {0, 0, -1, 2}}), {1, 0, 0, -1});
    REQUIRE(found.size() == 4);
    for (int k = 0; k < 4; ++k) CHECK(found.at(names[k]) == Approx(expected[k]).margin(1e-6));
  }
};

const Words letters{"a", "b", "c", "d"};
const std::string clean = "a b 2\nb c\nc a 0.5\nc d\n";

TEST_CASE_METHOD(RatingFixture, "An edge list gives the same scores however it was saved", "[demos]") {
  std::string wide = "\xFF\xFE";
  for (const char letter : clean) wide += {letter, '\0'};
  for (const std::string& links : Words{
           clean,
           wide,
           "\xEF\xBB\xBFSOURCE,TARGET,WEIGHT\r\na,b,2\r\n,,\r\nb,c,\r\n\"c\", \"a\", 0.5\r\nc,d,1",
           "# made by hand\n\n% and again\na\tb\t2 # close, these two\n b\t\tc\nc\ta\t5e-1\nc\td\n",
           "My network\nwho;whom;how much\na;b;2\nb;c;1\nc;a;0,5\nc;d;1\n",
           "Source,Target,Type,Weight\ra,b,Mixed,2\rb,c,Mixed,1\rc,a,Mixed,.5\rc,d,Mixed,1\r",
           "weight,source,target\n2,a,b\n1,b,c\n0.5,c,a\n1,c,d\n",
           "id;To;Weight;From\n1;b;2;a\n2;c;1;b\n3;a;0,5;c\n4;d;1;c\n",
           "weight who whom\n2 a b\n1 b c\n0.5 c a\n1 c d\n",
           "a b\nb a\nb c\nc c 7\nc a 0.5 1289241911\nc d\n",
       }) {
    check_kite(letters, links);
  }
  check_kite({"1", "2", "30", "400"}, "left right\n1 2 2\n2 30\n30 1 0.5\n30 400\n");
  check_kite({"Ann Lee", "Zo\xC3\xAB", "c", "d"}, "Ann Lee,Zo\xEB,2\nZo\xEB,c\nc,Ann Lee,0.5\nc,d\n");

  gzFile packed = gzopen(folder.file("packed").c_str(), "wb");
  gzputs(packed, clean.c_str());
  gzclose(packed);
  check_kite(letters, folder.read("packed"));
}

TEST_CASE_METHOD(RatingFixture, "Peers on workers reach the same scores", "[demos]") {
  check_kite(letters, clean, {"--local-workers", "2"});
}

TEST_CASE_METHOD(RatingFixture, "A first line that may be a heading or a link is pointed out", "[demos]") {
  folder.write("links", "person,friend\na,b\nb,c\n");
  CHECK_THAT(attempt("rating", {"links"}).err, Contains("line 1: taken for a link"));
}

TEST_CASE_METHOD(RatingFixture, "A bad edge list or rating is refused with its line and cause", "[demos]") {
  const std::vector<Words> refusals{{"a b\nb c -1\n", "a 1", "links, line 2: the weight is '-1'"},
                                    {"a b\r\n\r\nb c nan\r\n", "a 1", "links, line 3: the weight"},
                                    {"a b strong\nb c 1\n", "a 1", "line 1: the weight is 'strong'"},
                                    {"a b\nc\n", "a 1", "line 2: a link needs two peers"},
                                    {"a,\"b\n", "a 1", "not closed"},
                                    {"# nothing\n", "a 1", "no links"},
                                    {"PK\x03\x04", "a 1", "not a text file"},
                                    {"\x1F\x8B\x08", "a 1", "cannot read"},
                                    {clean, "z 1", "ratings, line 1: the network has no peer 'z'"},
                                    {clean, "a good", "the rating is 'good'"},
                                    {clean, "a 1\na 2", "rated before"},
                                    {clean, "", "no ratings"}};
  for (const Words& refusal : refusals) {
    folder.write("links", refusal[0]);
    folder.write("ratings", refusal[1]);
    const testing::Finished finished = attempt("rating", {"links", "--ratings", "ratings"});
    CHECK(finished.code == 2);
    CHECK_THAT(finished.err, Contains(refusal[2]));
  }
  CHECK_THAT(attempt("rating", {"absent"}).err, Contains("cannot open absent"));
  CHECK_FALSE(folder.has("scores.csv"));
}

TEST_CASE_METHOD(RatingFixture, "A name that looks like a formula stays text in the scores", "[demos]") {
  folder.write("links", "=1+1,b\nb,c\n");
  CHECK(scores({"links"}).contains("'=1+1"));
}

TEST_CASE_METHOD(RatingFixture, "In a generated network most cheats end at the bottom", "[demos]") {
  run("rating", {"--peers", "200"});
  const auto rows = cells("scores.csv");
  REQUIRE(rows.size() == 200);
  int cheats = 0;
  for (std::size_t rank = 160; rank < 200; ++rank) cheats += rows[rank][0].starts_with("\"cheat") ? 1 : 0;
  CHECK(cheats >= 32);
}

}  // namespace
}  // namespace gabp::demo_tests
