name: real stack
description: Build Open5GS and UERANSIM, unpatched, and put them on PATH

inputs:
  open5gs:
    description: The tag of Open5GS
    default: v2.7.7
  ueransim:
    description: The tag of UERANSIM
    default: v3.3.0

runs:
  using: composite
  steps:
    - name: Install the compilers and libraries
      shell: bash
      run: |
        sudo apt-get update -qq
        sudo apt-get install -qq bison build-essential cmake flex meson ninja-build \
          libbson-dev libc-ares-dev libcurl4-gnutls-dev libgcrypt20-dev libgnutls28-dev libidn-dev \
          libmicrohttpd-dev libmongoc-dev libnghttp2-dev libsctp-dev libssl-dev libtalloc-dev \
          libtins-dev libyaml-dev
    - id: cache
      uses: actions/cache/restore@v4
      with:
        path: /opt/real-stack
        key: real-stack-ubuntu-24.04-${{ inputs.open5gs }}-${{ inputs.ueransim }}
    - name: Build
      if: steps.cache.outputs.cache-hit != 'true'
      shell: bash
      working-directory: ${{ runner.temp }}
      env:
        OPEN5GS: ${{ inputs.open5gs }}
        UERANSIM: ${{ inputs.ueransim }}
      run: |
        git clone --depth 1 --branch "$OPEN5GS" https://github.com/open5gs/open5gs
        meson setup open5gs/build open5gs --buildtype release --prefix /opt/real-stack --libdir lib
        ninja -C open5gs/build install
        git clone --depth 1 --branch "$UERANSIM" https://github.com/aligungr/UERANSIM
        make -C UERANSIM -j "$(nproc)" build
        cp UERANSIM/build/nr-* /opt/real-stack/bin/
    # Saved now, so that a failing test does not cost the next night another build.
    - if: steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: /opt/real-stack
        key: ${{ steps.cache.outputs.cache-primary-key }}
    - name: Put the programs on PATH
      shell: bash
      run: |
        sudo ln -s /opt/real-stack/bin/* /usr/local/bin/
        echo /opt/real-stack/lib | sudo tee /etc/ld.so.conf.d/real-stack.conf
        sudo ldconfig
