# shellcheck shell=bash
# Bash completion for isoflow.
_isoflow() {
  local word=${COMP_WORDS[COMP_CWORD]} command=${COMP_WORDS[1]} choices=
  local planning="-o --output --set --device --threads --chunk --help"
  if ((COMP_CWORD == 1)); then
    choices="run check list init report import doctor --version --help"
  elif [[ ${COMP_WORDS[COMP_CWORD - 1]} == --device ]]; then
    choices="auto cpu gpu"
  elif [[ $command == run && $word == -* ]]; then
    choices="$planning --checkpoint --resume --force --verify --strict --quiet"
  elif [[ $command == check && $word == -* ]]; then
    choices=$planning
  elif [[ $command == list ]]; then
    choices=$("${COMP_WORDS[0]}" list 2>/dev/null | awk '/^  / {print $1}')
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _isoflow isoflow
