#include <dlfcn.h>
#include <matio.h>

#include <algorithm>
#include <mutex>
#include <utility>

#include "runtime/files/arrays.hpp"
#include "runtime/files/mat_header.hpp"
#include "runtime/files/readers.hpp"

namespace gabp::runtime {
namespace {

/// matio is loaded when it is first needed: with HDF5 behind it, it would slow the start of every process.
struct Matio {
  void* library = dlopen(GABP_MATIO_LIBRARY, RTLD_NOW | RTLD_LOCAL);

  template <class Function>
  Function* find(const char* name) const {
    return library == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(library, name));
  }

  decltype(Mat_LogInitFunc)* log_to = find<decltype(Mat_LogInitFunc)>("Mat_LogInitFunc");
  decltype(Mat_Open)* open = find<decltype(Mat_Open)>("Mat_Open");
  decltype(Mat_Close)* close = find<decltype(Mat_Close)>("Mat_Close");
  decltype(Mat_VarReadNextInfo)* describe_next = find<decltype(Mat_VarReadNextInfo)>("Mat_VarReadNextInfo");
  decltype(Mat_VarReadInfo)* describe = find<decltype(Mat_VarReadInfo)>("Mat_VarReadInfo");
  decltype(Mat_VarReadDataAll)* fill = find<decltype(Mat_VarReadDataAll)>("Mat_VarReadDataAll");
  decltype(Mat_GetVersion)* version = find<decltype(Mat_GetVersion)>("Mat_GetVersion");
  decltype(Mat_VarFree)* free = find<decltype(Mat_VarFree)>("Mat_VarFree");
  decltype(Mat_SizeOf)* size_of = find<decltype(Mat_SizeOf)>("Mat_SizeOf");
  decltype(Mat_VarGetNumberOfFields)* count_fields =
      find<decltype(Mat_VarGetNumberOfFields)>("Mat_VarGetNumberOfFields");
  decltype(Mat_VarGetStructFieldByIndex)* field =
      find<decltype(Mat_VarGetStructFieldByIndex)>("Mat_VarGetStructFieldByIndex");
};

using Handle = std::unique_ptr<matvar_t, decltype(Mat_VarFree)*>;

/// matio's first complaint about the file in hand. It often goes on after one, with zeros for what it lacks.
std::string& complaint() {
  static std::string text;
  return text;
}

/// The text became constant in later versions of matio.
template <class Character>
void note_complaint(int level, Character* message) {
  if (level <= MATIO_LOG_LEVEL_WARNING && complaint().empty()) complaint() = message;
}

/// The block of bytes in which MATLAB keeps its objects passes for a matrix, but has no name.
bool is_matrix(const matvar_t* variable) {
  return variable != nullptr && variable->name != nullptr && *variable->name != '\0' && variable->rank == 2 &&
         variable->dims != nullptr && variable->class_type >= MAT_C_SPARSE &&
         variable->class_type <= MAT_C_UINT64;
}

/// matio 1.5.23 does not know the classes as hdf5storage writes them, but HDF5 turns any numbers into
/// doubles. Text has a type even so.
void supply_class(matvar_t& variable) {
  if (variable.class_type != MAT_C_EMPTY || variable.data_type != MAT_T_UNKNOWN) return;
  variable.class_type = MAT_C_DOUBLE;
  variable.data_type = MAT_T_DOUBLE;
}

bool is_dense_logical(const matvar_t& variable) {
  return variable.class_type == MAT_C_UINT8 && variable.isLogical != 0;
}

/// Null if it cannot be read. Octave tags a sparse logical matrix as a dense one, so that is tried first.
Handle read_variable(const Matio& matio, mat_t* mat, const std::string& name, bool may_be_mistagged) {
  Handle variable{matio.describe(mat, name.c_str()), matio.free};
  if (!variable) return variable;
  if (matio.version(mat) == MAT_FT_MAT73) supply_class(*variable);
  const bool retagged = may_be_mistagged && is_matrix(variable.get()) && is_dense_logical(*variable);
  if (retagged) variable->class_type = MAT_C_SPARSE;
  const bool filled = matio.fill(mat, variable.get()) == 0;
  const auto* sparse = static_cast<const mat_sparse_t*>(variable->data);
  if (retagged && !(filled && sparse != nullptr && sparse->njc == variable->dims[1] + 1)) {
    complaint().clear();
    return read_variable(matio, mat, name, false);
  }
  if (!filled) variable.reset();
  return variable;
}

/// Calls `visit(name, matrix)` for the variable or, as the SuiteSparse collection has them, its fields.
template <class Visitor>
void for_each_matrix(const Matio& matio, matvar_t* variable, Visitor visit) {
  if (is_matrix(variable)) return visit(std::string{variable->name}, *variable);
  if (variable->class_type != MAT_C_STRUCT || variable->name == nullptr || variable->data == nullptr ||
      variable->rank != 2 || variable->dims[0] != 1 || variable->dims[1] != 1)
    return;
  for (std::size_t k = 0; k < matio.count_fields(variable); ++k) {
    const matvar_t* field = matio.field(variable, k, 0);
    if (is_matrix(field)) visit(fmt::format("{}.{}", variable->name, field->name), *field);
  }
}

RawValues values_of(const Matio& matio, const FilePlace& file, const matvar_t& matrix, const void* data,
                    std::size_t count) {
  using Kind = RawNumbers::Kind;
  const matio_types type = matrix.data_type;
  const bool has_sign =
      type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64;
  const Kind kind = type == MAT_T_DOUBLE || type == MAT_T_SINGLE ? Kind::floating
                    : has_sign                                   ? Kind::integer
                                                                 : Kind::natural;
  const std::size_t width = matio.size_of(type);
  const auto view = [&](const void* numbers) {
    if ((numbers == nullptr && count > 0) || width == 0 || width > 8) file.fail("the MATLAB file is damaged");
    return RawNumbers{static_cast<const char*>(numbers), count, kind, width};
  };
  if (matrix.isComplex == 0 || data == nullptr) return {view(data)};
  const auto* parts = static_cast<const mat_complex_split_t*>(data);
  return {view(parts->Re), view(parts->Im)};
}

Contents contents_of(const Matio& matio, const FilePlace& file, const matvar_t& matrix) {
  const auto rows = static_cast<Index>(matrix.dims[0]);
  const auto columns = static_cast<Index>(matrix.dims[1]);
  if (matrix.class_type != MAT_C_SPARSE) {
    const RawValues values = values_of(matio, file, matrix, matrix.data, matrix.dims[0] * matrix.dims[1]);
    // Inside a structure, matio has already taken the indices of Octave's sparse matrix for values.
    for (std::size_t k = 0; is_dense_logical(matrix) && k < values.real.count; ++k) {
      if (values.real[k] > 1) file.fail("its logical matrix cannot be read; save double(A) in its place");
    }
    return dense_contents(file, values, rows, columns, true);
  }
  const auto* sparse = static_cast<const mat_sparse_t*>(matrix.data);
  if (sparse == nullptr) file.fail("the MATLAB file is damaged");
  const auto indices = [](const mat_uint32_t* data, std::size_t count) {
    return RawNumbers{reinterpret_cast<const char*>(data), data == nullptr ? 0 : count,
                      RawNumbers::Kind::natural, sizeof *data};
  };
  // Writers differ in how they store the values of a logical one, which can only be true.
  const RawValues values = matrix.isLogical != 0
                               ? RawValues{{"\1", sparse->nir, RawNumbers::Kind::natural, 1, 0}}
                               : values_of(matio, file, matrix, sparse->data, sparse->ndata);
  return compressed_contents(file, indices(sparse->jc, sparse->njc), indices(sparse->ir, sparse->nir), values,
                             rows, columns, {.by_columns = true});
}

}  // namespace

Contents read_mat(const std::filesystem::path& path, const FilePlace& file, const Expectation& expected,
                  const std::string& variable) {
  static const Matio matio;
  // Neither matio's log nor HDF5 may be used by two threads.
  static std::mutex mutex;
  const std::lock_guard lock{mutex};
  if (matio.library == nullptr)
    file.fail("reading a MATLAB file needs " GABP_MATIO_LIBRARY
              " (Debian: libmatio-dev), which could not be loaded");
  matio.log_to("gabp", note_complaint);
  complaint().clear();
  const auto require_sound = [&](bool sound) {
    if (!sound || !complaint().empty()) file.fail("the MATLAB file is damaged or truncated");
  };
  const std::unique_ptr<mat_t, decltype(Mat_Close)*> mat{matio.open(path.c_str(), MAT_ACC_RDONLY),
                                                         matio.close};
  require_sound(mat != nullptr && is_whole_mat(path));
  std::vector<Variable> variables;
  const mat_ft version = matio.version(mat.get());
  while (const Handle next{matio.describe_next(mat.get()), matio.free}) {
    if (version == MAT_FT_MAT73) supply_class(*next);
    // Its shape comes after its entries.
    if (version == MAT_FT_MAT4 && next->class_type == MAT_C_SPARSE)
      require_sound(matio.fill(mat.get(), next.get()) == 0);
    for_each_matrix(matio, next.get(), [&](std::string name, const matvar_t& matrix) {
      variables.push_back({std::move(name), static_cast<std::int64_t>(matrix.dims[0] & INT64_MAX),
                           static_cast<std::int64_t>(matrix.dims[1] & INT64_MAX)});
    });
  }
  if (variables.empty()) require_sound(true);
  // Variables of other kinds may have drawn a complaint.
  complaint().clear();
  const Variable& chosen = variables[choose_variable(file, variables, expected, variable)];
  check_shape(file, expected, chosen.rows, chosen.columns);
  const Handle whole =
      read_variable(matio, mat.get(), chosen.name.substr(0, chosen.name.find('.')), version == MAT_FT_MAT5);
  require_sound(whole != nullptr);
  std::optional<Contents> contents;
  for_each_matrix(matio, whole.get(), [&](const std::string& name, const matvar_t& matrix) {
    if (name == chosen.name && std::cmp_equal(matrix.dims[0], chosen.rows) &&
        std::cmp_equal(matrix.dims[1], chosen.columns))
      contents = contents_of(matio, file, matrix);
  });
  require_sound(contents.has_value());
  return std::move(*contents);
}

}  // namespace gabp::runtime
