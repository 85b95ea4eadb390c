# A stand-in for OpenROAD-flow-scripts. It has their variables and hooks, and the habits that can trip an include:
# - Each step, and each of BLOCKS, is built by a new make that forgets whatever a makefile has set.
# - A step's log is put in place even if the step fails, and the last step's log is its target.
# - `make vars` writes every variable into a shell script.
DESIGN_CONFIG ?= config.mk
include $(DESIGN_CONFIG)
export FLOW_VARIANT ?= base
DESIGN ?= top
export BLOCK_LEFS := $(foreach block,$(BLOCKS),results/$(block)/$(FLOW_VARIANT)/$(block).lef)
fixtures := $(abspath $(dir $(firstword $(MAKEFILE_LIST)))../../fixtures)
export TECH_LEF = $(fixtures)/tech.lef
export SC_LEF = $(fixtures)/cells.lef
export ADDITIONAL_LEFS = $(BLOCK_LEFS)
export RESULTS_DIR = results/$(DESIGN)/$(FLOW_VARIANT)
export REPORTS_DIR = reports/$(DESIGN)/$(FLOW_VARIANT)
export LOG_DIR = logs/$(DESIGN)/$(FLOW_VARIANT)
makefile := $(firstword $(MAKEFILE_LIST))

names := $(filter-out .% MAKE% GNUMAKEFLAGS SHELL CURDIR,$(.VARIABLES))
from_files := $(foreach name,$(names),$(if $(filter file override,$(origin $(name))),$(name)))
COMMAND_LINE_ARGS := $(foreach name,$(names),$(if $(filter command,$(origin $(name))),$(name)))
define newline


endef
export ALL_VARIABLES := $(foreach name,$(from_files) $(COMMAND_LINE_ARGS),$(name)=$($(name))$(newline))
NEW_MAKE = unset MAKEFLAGS $(from_files); $(MAKE) -s -f $(makefile) DESIGN_CONFIG=$(DESIGN_CONFIG) \
  $(foreach name,$(COMMAND_LINE_ARGS),'$(name)=$($(name))')

$(RESULTS_DIR)/6_final.gds: $(LOG_DIR)/6_report.log
	cp $(RESULTS_DIR)/6_final.def $@
$(LOG_DIR)/6_report.log: $(RESULTS_DIR)/density_fill.odb
	$(NEW_MAKE) do-final_report INPUT=$< LOG=6_report
$(RESULTS_DIR)/%.odb:
	$(NEW_MAKE) do-$* INPUT=$< LOG=$*
$(RESULTS_DIR)/density_fill.odb: $(RESULTS_DIR)/detail_route.odb
$(RESULTS_DIR)/detail_route.odb: $(RESULTS_DIR)/io_placement.odb
$(RESULTS_DIR)/io_placement.odb: $(RESULTS_DIR)/tapcell.odb
$(RESULTS_DIR)/tapcell.odb: $(RESULTS_DIR)/floorplan.odb
$(RESULTS_DIR)/floorplan.odb: $(BLOCK_LEFS)

do-%:
	mkdir -p $(RESULTS_DIR) $(REPORTS_DIR) $(LOG_DIR)
	STAGE=$* "$(OPENROAD_EXE)" -no_init -no_splash -exit $(dir $(makefile))stage.tcl >$(LOG_DIR)/$(LOG).tmp.log 2>&1; \
	  status=$$?; mv $(LOG_DIR)/$(LOG).tmp.log $(LOG_DIR)/$(LOG).log; cat $(LOG_DIR)/$(LOG).log; exit $$status

$(BLOCK_LEFS):
	$(NEW_MAKE) DESIGN=$(basename $(@F)) DESIGN_CONFIG=block.mk abstract
abstract:
	mkdir -p $(RESULTS_DIR)
	echo 'MACRO $(DESIGN) CLASS BLOCK ; SIZE 1 BY 1 ; END $(DESIGN) END LIBRARY' >$(RESULTS_DIR)/$(DESIGN).lef

floorplan: $(RESULTS_DIR)/floorplan.odb
vars:
	echo "$$ALL_VARIABLES" | sed -n 's/^ *\([^=]*\)=\(.*\)/export \1="\2"/p' >vars.sh
variant:
	@echo $(FLOW_VARIANT) $$PRE_TAPCELL_TCL
