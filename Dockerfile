# docker build -t firedrake-invariant .
# docker run --rm -it firedrake-invariant                the demo
# docker run --rm -it firedrake-invariant make test      the tests, as CI runs them
# docker run --rm -it -p 127.0.0.1:8888:8888 firedrake-invariant make lab
#                                                        JupyterLab; it prints a link with a token
# Without -it, Ctrl-C does not reach the program.
FROM firedrakeproject/firedrake-vanilla-default:2026.10.0

WORKDIR /opt/firedrake_invariant
COPY . .
RUN make install

ENV LAB_ARGS="--ip=0.0.0.0 --port=8888 --no-browser --allow-root"
EXPOSE 8888
CMD ["make", "demo"]
