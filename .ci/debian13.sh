# The stages that need root, as they run in a bare Debian 13 of their own. They run only when named.

# Makes the root in $scratch/$1, with the packages that follow, from the mirror in this machine's apt settings.
bootstrap() {
  local root=$scratch/$1 mirror file
  ((EUID == 0)) || fail "debootstrap needs root"
  ./run install-packages debootstrap debian-archive-keyring
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  [[ -n $mirror ]] || fail "apt knows no mirror of Debian; run apt-get update"
  debootstrap --variant=minbase ${2:+"--include=$2"} trixie "$root" "$mirror" >"$scratch/debootstrap.log" ||
    fail "$(tail "$scratch/debootstrap.log")"
  for file in /etc/hosts /etc/resolv.conf; do [[ ! -f $file ]] || cp -L "$file" "$root/etc"; done
}

# Runs the script on standard input as a user, with mounts and processes that end with it. The tests' own
# namespaces need a true root, which chroot alone does not give.
inside() {
  local root=$scratch/$1
  cat >"$root/script"
  unshare --mount --pid --fork --kill-child bash -ec '
    mount --bind "$1" "$1"
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    mount --rbind /sys "$1/sys"
    cd "$1"
    pivot_root . mnt
    exec chroot --userspec="$2" / env -i PATH=/usr/sbin:/usr/bin HOME=/tmp LANG=C.UTF-8 bash -eu /script
  ' inside "$root" "$2" </dev/null
}

# The sdist builds, and passes its tests, with Debian 13's compiler and libraries.
stage_debian13() {
  bootstrap source
  /usr/bin/python3 -m venv "$scratch/sdist"
  "$scratch/sdist/bin/pip" install -q build
  "$scratch/sdist/bin/python" -P -m build --sdist -o "$scratch/source/srv" . >/dev/null
  inside source 0:0 <<'SCRIPT'
cd /srv
tar -xf gabp-*.tar.gz --strip-components=1
./run install-packages >/dev/null 2>&1
cmake -S . -B build -G Ninja --log-level=WARNING -DGABP_WERROR=ON
./run test
SCRIPT
}

# The wheel serves a user with no rights, on a system that has Python and nothing else.
stage_wheel() {
  local root=$scratch/bare wheel
  wheel=$(./run wheel 3.13)
  unzip -Z1 "$wheel" 'gabp-*.dist-info/licenses/NOTICES.txt'
  bootstrap bare python3-venv
  build/wheel/tools/bin/pip download -q --only-binary :all: --python-version 3.13 -d "$root/srv" numpy scipy pytest
  cp -r "$wheel" demos/data tests/python "$root/srv"
  cut_examples python py "$root/srv" "${python_pages[@]}"
  inside bare 65534:65534 <<'SCRIPT'
cd /tmp
python3 -m venv user
. user/bin/activate
pip install -q --no-index --find-links /srv gabp
gabp solve /srv/data/a.mtx /srv/data/b.mtx --method gabp --local-workers 2
gabp split /srv/data/a.mtx /srv/data/b.mtx --parts 2 -o parts
gabp peer parts/rows1.mtx parts/b1.mtx --listen 127.0.0.1:7421 --time-limit 60 &
gabp peer parts/rows2.mtx parts/b2.mtx --neighbours 127.0.0.1:7421 --time-limit 60
wait $!
pip install -q --no-index --find-links /srv scipy pytest
for example in /srv/*.py; do timeout 120 python "$example"; done
pytest -q -p no:cacheprovider /srv/python
SCRIPT
}
